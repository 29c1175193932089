//! `ReadyAwaits` is listed where a preemption could have mattered, and `OwnTasks` only for tasks
//! that nothing tracks.

use kompics_testing::BlindSpot::{self, OwnTasks, ReadyAwaits};
use kompics_testing::prelude::*;
use kompics_testing::{spawn, tracked};
use tokio::sync::Mutex;
use tokio::task::yield_now;
use tokio::time::sleep;

use crate::harness::PLENTY;
use crate::head_starts::{Lazy, Worker};
use crate::support::ms;

async fn ready_await() {
    drop(Mutex::new(()).lock().await);
}

/// `may_preempt` has to remove `ReadyAwaits`, and nothing else.
async fn assert_lists(what: &str, spots: &[BlindSpot], test: impl Fn(&mut TestContext)) {
    let exploration = explore(PLENTY, &test).strict().await.unwrap();
    assert_eq!(exploration.blind_spots(), spots, "{what}");
    let exploration = explore(PLENTY, |tc| test(tc.may_preempt())).strict().await.unwrap();
    let others: Vec<_> = spots.iter().copied().filter(|it| *it != ReadyAwaits).collect();
    assert_eq!(exploration.blind_spots(), others, "{what}, with `may_preempt`");
}

fn two_tasks<F: Future<Output = ()> + Send + 'static>(
    code: impl Fn(u64) -> F,
) -> impl Fn(&mut TestContext) {
    move |tc| {
        tc.spawn("one", code(1));
        tc.spawn("other", code(2));
        tc.body(quiet(ms(5)));
    }
}

#[tokio::test(start_paused = true)]
async fn tasks_that_overlap_and_pass_a_ready_await() {
    assert_lists("at once", &[ReadyAwaits], two_tasks(|_| ready_await())).await;
    let after_yield = async |_| {
        yield_now().await;
        ready_await().await;
    };
    assert_lists("after a yield", &[ReadyAwaits], two_tasks(after_yield)).await;
    let after_sleep = async |_| {
        sleep(ms(1)).await;
        ready_await().await;
    };
    assert_lists("after a sleep", &[ReadyAwaits], two_tasks(after_sleep)).await;
    assert_lists("in one task", &[ReadyAwaits], |tc| {
        tc.spawn("host", async { tokio::join!(tracked(ready_await()), tracked(ready_await())) });
        tc.body(());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn tasks_that_do_not_overlap_or_pass_no_ready_await() {
    assert_lists("yields", &[], two_tasks(|_| yield_now())).await;
    assert_lists("sleeps", &[], two_tasks(async |_| sleep(ms(1)).await)).await;
    let apart = async |time| {
        sleep(ms(time)).await;
        ready_await().await;
    };
    assert_lists("apart", &[], two_tasks(apart)).await;
    assert_lists("calls in a row", &[], |tc| {
        let call = tc.handle("handle", ()).call(|_| ready_await());
        tc.body(repeat(2, call.gives(())));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_call_that_never_raced_a_runnable_task() {
    let cases: [(_, &[_]); 3] = [
        (Worker::Task, &[ReadyAwaits]),
        (Worker::Spawned, &[ReadyAwaits]),
        (Worker::Untracked, &[OwnTasks, ReadyAwaits]),
    ];
    for (worker, spots) in cases {
        assert_lists(&format!("{worker:?}"), spots, |tc| {
            let lazy = Lazy::new(tc, worker);
            let add = tc.handle("lazy", lazy).call(async |it| it.add());
            tc.body(repeat(2, add.gives(())));
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_spawned_task_that_only_waits_races_no_call() {
    assert_lists("waits", &[], |tc| {
        spawn(sleep(ms(3)));
        let call = tc.handle("handle", ()).call(async |_| ());
        tc.body((quiet(ms(1)), repeat(2, call.gives(())), quiet(ms(5))));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_spawned_task_hides_no_untracked_one() {
    for time in [0, 1, 3] {
        assert_lists(&format!("after {time} ms"), &[OwnTasks], |tc| {
            spawn(async { sleep(ms(1)).await });
            tc.spawn("code", async move {
                if time > 0 {
                    sleep(ms(time)).await;
                }
                tokio::spawn(async {});
            });
            tc.body(quiet(ms(5)));
        })
        .await;
    }
}
