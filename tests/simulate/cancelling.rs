//! The moments at which `cancellable` drops its future.

use std::cell::Cell;
use std::future::pending;

use kompics_testing::FailureKind::Fault;
use kompics_testing::{cancellable, tracked};
use tokio::join;
use tokio::sync::{Mutex, mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

use crate::hunt::{hunt, outcomes};
use crate::support::ms;

#[tokio::test]
async fn before_its_first_turn() {
    hunt(Fault, &["before its first turn"], |has_bug| async move {
        let is_released = Cell::new(false);
        let ended = cancellable(async { is_released.set(true) }).await;
        assert!(is_released.get() || (ended.is_none() && !has_bug));
    })
    .await;
}

#[tokio::test]
async fn at_an_await_that_is_ready() {
    hunt(Fault, &["at await 2"], |has_bug| async move {
        let (from, to) = (Mutex::new(1), Mutex::new(0));
        cancellable(async {
            let mut from = from.lock().await;
            *from -= i32::from(has_bug);
            *to.lock().await += 1;
            *from -= i32::from(!has_bug);
        })
        .await;
        assert_eq!(from.into_inner() + to.into_inner(), 1);
    })
    .await;
}

#[tokio::test]
async fn between_its_wake_up_and_its_turn() {
    hunt(Fault, &["the job is lost"], |has_bug| async move {
        let (sender, mut receiver) = oneshot::channel();
        let (slot, give) = (&mut receiver, async { sender.send("job").is_ok() });
        let take = async move {
            if has_bug { std::mem::replace(slot, oneshot::channel().1).await } else { slot.await }
        };
        let (taken, is_sent) = join!(cancellable(take), tracked(give));
        assert!(!is_sent || taken.is_some() || receiver.try_recv().is_ok(), "the job is lost");
    })
    .await;
}

#[tokio::test]
async fn at_each_moment_while_it_waits() {
    let moments = outcomes(|| async {
        let began = Instant::now();
        let wait = async {
            _ = timeout(ms(10), cancellable(pending::<()>())).await;
            began.elapsed()
        };
        let tick = async {
            sleep(ms(1)).await;
            sleep(ms(1)).await;
        };
        join!(tracked(wait), tracked(tick)).0
    });
    assert_eq!(moments.await, [0, 1, 2, 10].map(ms));
}

#[tokio::test]
async fn what_is_safe_to_cancel_loses_nothing() {
    let first = outcomes(|| async {
        let (sender, mut receiver) = mpsc::channel(1);
        let (first, _) = join!(cancellable(receiver.recv()), tracked(sender.send(7)));
        assert_eq!(first.flatten().or(receiver.try_recv().ok()), Some(7));
        first
    });
    assert_eq!(first.await, [None, Some(Some(7))]);
}

#[tokio::test]
async fn inside_another_and_with_tracked_futures_inside() {
    let ends = outcomes(|| cancellable(cancellable(tracked(sleep(ms(1))))));
    assert_eq!(ends.await, [None, Some(None), Some(Some(()))]);
}

#[tokio::test]
async fn a_rival_that_is_woken_after_the_await_of_a_cancellation_does_not_make_runs_differ() {
    let simulation = kompics_testing::simulate(2_000, || async {
        let lock = tokio::sync::Mutex::new(());
        let hold = async || {
            let _held = lock.lock().await;
            tokio::time::sleep(std::time::Duration::from_millis(1)).await;
        };
        tokio::join!(cancellable(hold()), cancellable(hold()));
    });
    let exploration = simulation.await.unwrap();
    assert!(exploration.is_exhaustive() && exploration.blind_spots().is_empty(), "{exploration}");
}
