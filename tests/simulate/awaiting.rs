//! The future of `simulate`.

use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use futures::FutureExt;
use futures::executor::block_on;
use kompics_testing::FailureKind::Fault;
use kompics_testing::{Simulate, choose, simulate};
use tokio::runtime::Builder;
use tokio::task::yield_now;
use tokio::time::{sleep, timeout};

use crate::hunt::{fails, passes};
use crate::support::{ms, paused_runtime, threaded_runtime};

fn sleeping_below(bound: u64) -> Simulate {
    simulate(20, move || async move {
        let time = choose(0..10);
        sleep(ms(time)).await;
        assert!(time < bound);
    })
}

async fn passes_and_fails() {
    assert_eq!(passes(sleeping_below(10)).await.runs(), 10);
    fails(|| sleeping_below(9), Fault, &[]).await;
}

#[test]
fn it_is_awaited_on_any_runtime_or_none() {
    paused_runtime().block_on(passes_and_fails());
    threaded_runtime().block_on(passes_and_fails());
    Builder::new_current_thread().build().unwrap().block_on(passes_and_fails());
    block_on(passes_and_fails());
}

#[tokio::test(start_paused = true)]
async fn the_paused_clock_of_its_caller_waits_for_it() {
    timeout(ms(1), passes_and_fails()).await.unwrap();
    sleep(Duration::from_secs(3_600)).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn several_run_at_once_in_tasks() {
    let [right, wrong] = [10, 9].map(|bound| tokio::spawn(sleeping_below(bound)));
    assert!(right.await.unwrap().is_ok() && wrong.await.unwrap().is_err());
}

#[test]
fn dropping_it_ends_the_search_and_a_run_that_spins() {
    for spins in [false, true] {
        let (running, runs) = mpsc::channel();
        let mut simulation = simulate(usize::MAX, move || {
            running.send(choose(0..usize::MAX)).unwrap();
            async move {
                if spins {
                    loop {
                        yield_now().await;
                    }
                }
            }
        });
        assert!((&mut simulation).now_or_never().is_none());
        runs.recv().unwrap();
        drop(simulation);
        // This ends when the thread has dropped the body, and with it the sender.
        runs.iter().for_each(drop);
    }
}

#[tokio::test]
async fn a_seed_picks_the_same_runs_every_time() {
    let tried = async |seed| {
        let values = Arc::new(Mutex::new(Vec::new()));
        let shared = Arc::clone(&values);
        let body = move || {
            shared.lock().unwrap().push(choose(0..1_000_000));
            async {}
        };
        assert_eq!(passes(simulate(30, body).seed(seed)).await.runs(), 30);
        values.lock().unwrap().clone()
    };
    assert_eq!(tried(1).await, tried(1).await);
    assert_ne!(tried(1).await, tried(2).await);
}
