//! Tasks that only tokio polls.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use kompics_testing::FailureKind::Fault;
use kompics_testing::{BlindSpot, simulate, spawn, tracked};
use tokio::sync::{mpsc, oneshot};
use tokio::task::{spawn_blocking, spawn_local, yield_now};
use tokio::time::{Instant, sleep};

use crate::hunt::{fails, passes};
use crate::support::ms;

#[tokio::test]
async fn they_are_a_blind_spot_and_tracked_ones_are_not() {
    let spots = async |start: fn() -> tokio::task::JoinHandle<()>| {
        passes(simulate(20, move || start_and_join(start))).await.blind_spots().to_vec()
    };
    assert_eq!(spots(|| tokio::spawn(async {})).await, [BlindSpot::OwnTasks]);
    assert_eq!(spots(|| spawn_local(async {})).await, [BlindSpot::OwnTasks]);
    assert_eq!(spots(|| spawn(async {})).await, []);
    assert_eq!(spots(|| tokio::spawn(tracked(async {}))).await, []);
}

/// Tokio does not count local tasks, so nothing tells these runs from one with only the tracked task.
#[tokio::test]
async fn a_short_local_one_is_a_blind_spot_beside_a_tracked_one() {
    for is_first in [true, false] {
        let exploration = passes(simulate(20, move || async move {
            let early = is_first.then(|| spawn_local(async {}));
            let task = spawn_local(tracked(async {}));
            let short = early.unwrap_or_else(|| spawn_local(async {}));
            tokio::try_join!(task, short).unwrap();
        }));
        assert_eq!(exploration.await.blind_spots(), [BlindSpot::OwnTasks]);
    }
}

async fn start_and_join(start: fn() -> tokio::task::JoinHandle<()>) {
    start().await.unwrap();
}

#[tokio::test]
async fn one_may_yield_until_a_tracked_one_has_run() {
    for is_local in [false, true] {
        passes(simulate(3, move || async move {
            let flag = Arc::new(AtomicBool::new(false));
            let seen = Arc::clone(&flag);
            let spin = async move {
                while !seen.load(SeqCst) {
                    yield_now().await;
                }
            };
            let spinner = if is_local { spawn_local(spin) } else { tokio::spawn(spin) };
            for _ in 0..20 {
                tracked(async {}).await;
            }
            spawn(async move { flag.store(true, SeqCst) });
            spinner.await.unwrap();
            sleep(ms(1)).await;
        }))
        .await;
    }
}

#[tokio::test]
async fn the_clock_waits_for_a_blocking_task() {
    passes(simulate(50, || async {
        let began = Instant::now();
        let ((ask, mut asked), (answer, answered)) = (mpsc::channel(1), oneshot::channel());
        let worker = spawn_blocking(move || {
            ask.blocking_send(6).unwrap();
            answered.blocking_recv().unwrap()
        });
        spawn(async move { answer.send(asked.recv().await.unwrap() * 7) });
        assert_eq!((worker.await.unwrap(), began.elapsed()), (42, ms(0)));
    }))
    .await;
}

#[tokio::test]
async fn a_panic_in_a_blocking_task_is_a_fault() {
    let body = || async { _ = spawn_blocking(|| panic!("on another thread")).await };
    fails(|| simulate(5, body), Fault, &["on another thread", "untracked.rs:"]).await;
}
