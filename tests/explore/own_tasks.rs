//! The code's own tasks are a blind spot wherever it may have spawned one.

use std::future::pending;

use kompics_testing::prelude::*;
use kompics_testing::{BlindSpot, explore_async, once};
use tokio::runtime::Builder;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::sleep;

use crate::fixtures::*;
use crate::support::*;

#[track_caller]
fn assert_listed(verdict: Result<Exploration, Failure>) {
    let exploration = verdict.unwrap();
    assert_eq!(exploration.blind_spots(), [BlindSpot::OwnTasks], "{exploration}");
}

fn two_clients(tc: &mut TestContext) {
    Rig::new(tc, Journal::default(), &[&[1], &[2]]);
    accept_anything(tc);
}

#[tokio::test(start_paused = true)]
async fn an_older_task_that_ends_hides_none() {
    let in_a_task = |tc: &mut TestContext| {
        tc.spawn("code", async {
            sleep(ms(5)).await;
            tokio::spawn(sleep(ms(5)));
        });
        tc.body(());
    };
    let in_a_step = |tc: &mut TestContext| {
        tc.body((quiet(ms(5)), once(|| drop(tokio::spawn(async {})))));
    };
    for test in [in_a_task, in_a_step] {
        for ends in [1, 5] {
            tokio::spawn(sleep(ms(ends)));
            assert_listed(explore(1, test).await);
            sleep(ms(100)).await;
            tokio::spawn(sleep(ms(ends)));
            assert_listed(explore(1, test).strict().await);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_older_task_that_ends_during_the_set_up_hides_none() {
    tokio::spawn(sleep(ms(1)));
    let exploring = explore_async(1, async |tc| {
        tokio::spawn(sleep(ms(10)));
        sleep(ms(5)).await;
        tc.body(());
    });
    assert_listed(exploring.await);
}

#[tokio::test(start_paused = true)]
async fn a_local_task_is_one() {
    let test = |tc: &mut TestContext| {
        tc.spawn("code", async { drop(spawn_local(async {})) });
        tc.body(());
    };
    assert_listed(LocalSet::new().run_until(explore(PLENTY, test)).await);
    assert_listed(LocalSet::new().run_until(explore(PLENTY, test).strict()).await);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn on_several_threads_there_may_always_be_one() {
    let exploration = explore(PLENTY, two_clients).await.unwrap();
    assert_eq!((exploration.runs(), exploration.is_exhaustive()), (2, true));
    assert_listed(Ok(exploration));
}

#[test]
fn the_tasks_that_a_check_spawns_for_itself_are_none() {
    for interval in [7, 61, 100] {
        let mut builder = Builder::new_current_thread();
        let runtime = builder.enable_time().start_paused(true).event_interval(interval).build();
        runtime.unwrap().block_on(async {
            tokio::spawn(pending::<()>());
            let exploring = || explore(PLENTY, two_clients).strict();
            for verdict in [exploring().await, tokio::spawn(exploring()).await.unwrap()] {
                assert_eq!(verdict.unwrap().blind_spots(), [], "at {interval}");
            }
        });
    }
}
