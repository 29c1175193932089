//! A check or a run verifies the histories in which it has recorded.

use std::future::pending;
use std::sync::Arc;

use kompics_testing::prelude::*;
use kompics_testing::{History, once};
use tokio::sync::Mutex;

use crate::register::*;
use crate::support::*;

async fn check_a_read(mut tc: TestContext, seen: u8, is_own_task: bool) -> Result<Report, Failure> {
    // The test keeps no handle of its own.
    let read = register().record(Op::Read, async move { seen });
    if is_own_task {
        tc.try_spawn("reader", tokio::spawn(async { _ = read.await }));
    } else {
        tc.spawn("reader", async { _ = read.await });
    }
    tc.body(()).check().await
}

#[test]
fn a_plain_check_verifies_on_any_runtime() {
    for (runtime, is_own_task) in [
        (paused_runtime(), false),
        (paused_runtime(), true),
        (threaded_runtime(), false),
        (threaded_runtime(), true),
    ] {
        let check = |seen| runtime.block_on(check_a_read(TestContext::new(), seen, is_own_task));
        check(0).unwrap();
        assert_fails(check(5), FailureKind::Inspection, &["Read gives 5"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_history_from_before_the_context_counts_only_if_the_check_records_in_it() {
    let history = register();
    start(&history, Op::Read)(5);
    let mut tc = TestContext::strict();
    tc.body(()).check().await.unwrap();
    let verdict = tc.body(once(move || start(&history, Op::Read)(0))).check().await;
    assert_fails(verdict, FailureKind::Inspection, &["Read gives 5"]);
}

#[tokio::test(start_paused = true)]
async fn a_pass_says_when_no_call_returned() {
    let test = |tc: &mut TestContext| {
        let read = register().record(Op::Read, pending());
        tc.spawn("reader", async { _ = read.await });
        tc.body(());
    };
    let mut tc = TestContext::strict();
    test(&mut tc);
    assert!(tc.check().await.unwrap().to_string().contains("proves nothing"));
    assert!(explore(5, test).await.unwrap().to_string().contains("proves nothing"));
    let report = check_a_read(TestContext::strict(), 0, false).await.unwrap();
    assert!(!report.to_string().contains("proves nothing"));
}

/// Records each ping as a call that takes a ticket, and always answers with the ping's own number.
struct Clerk(History<u32, (), u32>);

impl Component for Clerk {}

#[async_trait]
impl Provide<PingPong> for Clerk {
    async fn handle(&mut self, Ping(n): Ping, _: &mut Context<Self>) -> Handled {
        self.0.record((), async { n }).await;
        Ok(())
    }
}

fn tickets() -> History<u32, (), u32> {
    History::new(0, |next: &mut u32, (): &()| std::mem::replace(next, *next + 1))
}

#[tokio::test(start_paused = true)]
async fn records_conflict_although_their_components_are_isolated() {
    let exploring = explore(3, |tc| {
        let history = tickets();
        for ping in 0..2 {
            let clerk = tc.under_test(Clerk(history.clone()));
            let client = tc.peer(Pinger::sending([ping]));
            tc.connect(&clerk.provided::<PingPong>(), &client.required());
        }
        tc.allow(anything()).body(());
    });
    assert_fails(exploring.assume_isolated().await, FailureKind::Inspection, &["comes early"]);
}

#[cfg(feature = "simulate")]
#[tokio::test]
async fn a_simulation_finds_a_race_by_the_model_alone_and_replays_it() {
    use kompics_testing::{cancellable, simulate, tracked};

    async fn body(is_split: bool) {
        let (history, next) = (tickets(), Arc::new(Mutex::new(0)));
        let take = || {
            history.record((), async {
                let mut guard = next.lock().await;
                let ticket = *guard;
                if is_split {
                    drop(guard);
                    guard = next.lock().await;
                }
                *guard = ticket + 1;
                ticket
            })
        };
        tokio::join!(tracked(take()), tracked(take()), cancellable(take()));
    }
    simulate(300, || body(false)).await.unwrap();
    let schedule = simulate(300, || body(true)).await.unwrap_err().schedule().clone();
    let replayed = simulate(1, || body(true)).replay(schedule).await;
    assert_fails(
        replayed,
        FailureKind::Inspection,
        &["is preempted", "linked.rs", "cannot be placed"],
    );
}

#[cfg(feature = "simulate")]
#[tokio::test]
async fn a_simulation_reports_a_model_that_panics_and_one_with_no_return() {
    use kompics_testing::simulate;

    let panicking = simulate(5, || async {
        History::new((), |(), (): &()| panic!("no such state")).record((), async {}).await;
    });
    assert_fails(
        panicking.await,
        FailureKind::Panicked,
        &["the model", "no such state", "applying ()"],
    );
    let unfinished = simulate(5, || async { drop(start(&register(), Op::Read)) });
    assert!(unfinished.await.unwrap().to_string().contains("proves nothing"));
}

#[tokio::test(start_paused = true)]
async fn a_history_that_two_runs_share_is_refused() {
    let history = register();
    let exploring = explore(5, move |tc| {
        kompics_testing::choose([0, 1]);
        let history = history.clone();
        tc.body(once(move || start(&history, Op::Read)(0)));
    });
    assert_fails(exploring.await, FailureKind::InvalidSpec, &["from an earlier run"]);
}

#[tokio::test(start_paused = true)]
async fn a_context_is_not_blamed_for_the_history_of_a_search() {
    let mut bystander = TestContext::strict();
    let exploring = explore(5, |tc| _ = tc.body(once(|| start(&register(), Op::Read)(5))));
    assert_fails(exploring.await, FailureKind::Inspection, &["Read gives 5"]);
    bystander.body(()).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_pass_says_when_there_was_no_call() {
    let mut tc = TestContext::strict();
    drop(register());
    assert!(tc.body(()).check().await.unwrap().to_string().contains("proves nothing"));
}

#[test]
#[should_panic(expected = "dropped with no `verify`")]
fn a_wrong_history_that_nobody_verifies_panics() {
    start(&register(), Op::Read)(5);
}
