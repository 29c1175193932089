//! `tracked`, wherever it is polled.

use std::cell::RefCell;
use std::future::pending;
use std::pin::pin;
use std::sync::Arc;

use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use kompics_testing::FailureKind::Fault;
use kompics_testing::{simulate, spawn, tracked};
use tokio::sync::Mutex;
use tokio::task::{JoinSet, yield_now};
use tokio::time::{Instant, sleep, timeout};
use tokio::{join, select};

use crate::hunt::{RUNS, add, hunt, outcomes, passes};
use crate::support::ms;

#[tokio::test]
async fn nested_futures_run_in_every_order() {
    let orders = outcomes(|| async {
        let log = RefCell::new(String::new());
        let write = async |letter| log.borrow_mut().push(letter);
        let inner = async { join!(tracked(write('a')), tracked(write('b'))) };
        join!(tracked(inner), tracked(write('c')));
        log.take()
    });
    assert_eq!(orders.await, ["abc", "acb", "bac", "bca", "cab", "cba"]);
}

#[tokio::test]
async fn in_a_join_set() {
    hunt(Fault, &[], |has_bug| async move {
        let (counter, mut tasks) = (Arc::new(Mutex::new(0)), JoinSet::new());
        for counter in [Arc::clone(&counter), Arc::clone(&counter)] {
            tasks.spawn(tracked(async move { add(&counter, has_bug).await }));
        }
        tasks.join_all().await;
        assert_eq!(*counter.lock().await, 2);
    })
    .await;
}

#[tokio::test]
async fn in_futures_unordered() {
    hunt(Fault, &[], |has_bug| async move {
        let counter = Mutex::new(0);
        let adds: FuturesUnordered<_> = (0..3).map(|_| tracked(add(&counter, has_bug))).collect();
        assert_eq!(adds.count().await, 3);
        assert_eq!(*counter.lock().await, 3);
    })
    .await;
    let orders = outcomes(|| {
        let numbers = (0..3).map(|number| tracked(async move { number }));
        numbers.collect::<FuturesUnordered<_>>().collect::<Vec<_>>()
    });
    assert_eq!(orders.await.len(), 6);
}

#[tokio::test]
async fn either_branch_of_a_select_wins() {
    let winners = outcomes(|| async {
        select! {
            biased;
            first = tracked(async { 1 }) => first,
            second = tracked(async { 2 }) => second,
        }
    });
    assert_eq!(winners.await, [1, 2]);
}

#[tokio::test]
async fn a_future_that_is_left_unpolled_goes_on_later() {
    let times = outcomes(|| async {
        let (began, mut slow) = (Instant::now(), pin!(tracked(sleep(ms(1)))));
        assert!(slow.as_mut().now_or_never().is_none());
        sleep(ms(5)).await;
        slow.await;
        began.elapsed()
    });
    assert_eq!(times.await, [ms(5)]);
}

#[tokio::test]
async fn no_time_passes_while_one_can_run() {
    passes(simulate(RUNS, || async {
        let (began, counter) = (Instant::now(), Mutex::new(0));
        let work = async || {
            yield_now().await;
            add(&counter, false).await;
        };
        let (a, b) = join!(timeout(ms(1), tracked(work())), tracked(timeout(ms(1), work())));
        assert_eq!((a, b, began.elapsed()), (Ok(()), Ok(()), ms(0)));
        assert!(timeout(ms(3), tracked(pending::<()>())).await.is_err());
        assert_eq!(began.elapsed(), ms(3));
    }))
    .await;
}

#[tokio::test]
async fn an_aborted_task_leaves_the_line() {
    let body = || async {
        let task = spawn(sleep(ms(1)));
        yield_now().await;
        task.abort();
        assert!(task.await.unwrap_err().is_cancelled());
    };
    assert_eq!(passes(simulate(RUNS, body).forbid_leaks()).await.blind_spots(), []);
}
