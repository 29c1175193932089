//! `tc.spawn`: lock-step, and panics as faults.

use std::future::pending;
use std::sync::Arc;

use kompics_testing::prelude::*;
use kompics_testing::{Direction, Spawned};
use tokio::sync::{mpsc, oneshot};
use tokio::task::yield_now;
use tokio::time::sleep;

use crate::fixtures::*;
use crate::support::{assert_fails, ms};

/// Once triggered, it sends `0..count` without a pause, and panics.
fn crasher(tc: &mut TestContext, count: u32) -> (Spawned, Input<u32>, Output<u32>) {
    let (start, mut started) = numbers(tc, 1);
    let (sender, receiver) = mpsc::unbounded_channel();
    let task = tc.spawn("crasher", async move {
        started.recv().await;
        (0..count).for_each(|n| sender.send(n).unwrap());
        panic!("out of cheese");
    });
    (task, start, tc.output("results", receiver))
}

async fn unmatched_panic_fails_with_its_message() {
    let mut tc = context();
    let (_, start, results) = crasher(&mut tc, 0);
    tc.body((trigger(&start, 0), expect(results.sends(1))));
    assert_fails(tc.check().await, FailureKind::Fault, &["crasher panicked", "out of cheese"]);
}

async fn check_sends_then_fault_then_closing(count: u32) {
    let mut tc = context();
    let (task, start, results) = crasher(&mut tc, count);
    tc.body((
        trigger(&start, 0),
        expects(&results, 0..count),
        expect(task.faults_if(|fault| fault.is_panic() && fault.message() == "out of cheese")),
        expect(results.closes()),
    ));
    tc.check().await.unwrap();
}

async fn fault_comes_after_earlier_sends_and_before_the_closing() {
    check_sends_then_fault_then_closing(3).await;
}

async fn fault_comes_after_more_sends_than_tokios_budget() {
    check_sends_then_fault_then_closing(300).await;
}

async fn fault_at_start_up_keeps_the_same_order() {
    let mut tc = context();
    let (sender, receiver) = mpsc::unbounded_channel();
    let task = tc.spawn("crasher", async move {
        (0..300).for_each(|n| sender.send(n).unwrap());
        panic!("out of cheese");
    });
    // Lets it crash before its output is even known.
    yield_now().await;
    let results = tc.output("results", receiver);
    tc.body((expects(&results, 0..300), expect(task.faults()), expect(results.closes())));
    tc.check().await.unwrap();
}

async fn allowing_the_closing_does_not_hide_the_fault() {
    let mut tc = context();
    let (_, start, results) = crasher(&mut tc, 2);
    tc.allow(anything()).allow(results.closes()).body(trigger(&start, 0));
    assert_fails(tc.check().await, FailureKind::Fault, &["out of cheese"]);
}

async fn fault_with_another_message_does_not_match() {
    let mut tc = context();
    let (task, start, _) = crasher(&mut tc, 0);
    tc.body((trigger(&start, 0), expect(task.faults_if(|fault| fault.message() == "no milk"))));
    assert_fails(tc.check().await, FailureKind::Fault, &["out of cheese"]);
}

async fn fault_of_another_task_does_not_match() {
    let mut tc = context();
    let (_, start, _) = crasher(&mut tc, 0);
    let bystander = tc.spawn("bystander", pending::<()>());
    tc.body((trigger(&start, 0), expect(bystander.faults())));
    assert_fails(tc.check().await, FailureKind::Fault, &["crasher panicked"]);
}

async fn fault_is_blamed_before_the_input_that_it_closed() {
    let mut tc = context();
    let (_, start, _) = crasher(&mut tc, 0);
    tc.body(triggers(&start, 0..3));
    assert_fails(tc.check().await, FailureKind::Fault, &["out of cheese"]);
}

async fn fault_comes_before_closings_further_down_a_pipeline() {
    let mut tc = context();
    let (start, receiver) = numbers(&mut tc, 1);
    let (to_second, from_first) = mpsc::channel(1);
    let (sender, results) = results(&mut tc, 1);
    let first = tc.spawn("first", converter(receiver, to_second, |_| panic!("jammed")));
    tc.spawn("second", converter(from_first, sender, double));
    tc.body((trigger(&start, 0), expect(first.faults()), expect(results.closes())));
    tc.check().await.unwrap();
}

async fn closing_from_before_the_panic_stays_ahead_of_it() {
    let mut tc = context();
    let (start, mut started) = numbers(&mut tc, 1);
    let (sender, results) = results(&mut tc, 1);
    let task = tc.spawn("crasher", async move {
        started.recv().await;
        drop(sender);
        started.recv().await;
        panic!("later");
    });
    tc.body((triggers(&start, 0..2), expect(results.closes()), expect(task.faults())));
    let report = tc.check().await.unwrap();
    assert_eq!(report.trace().iter().next_back().unwrap().direction(), Direction::Fault);
}

async fn expected_fault_that_never_comes_is_missing() {
    let mut tc = context();
    let task = tc.spawn("careful", async { Err::<(), _>("an error is no panic") });
    tc.body(expect(task.faults()));
    assert_fails(tc.check().await, FailureKind::Missing, &["careful", "no further event"]);
}

async fn a_step_waits_until_a_yielding_task_is_done() {
    let (mut tc, seen) = (context(), Seen::default());
    let (numbers, mut receiver) = numbers(&mut tc, 1);
    let log = seen.clone();
    tc.spawn("dawdler", async move {
        while let Some(n) = receiver.recv().await {
            for _ in 0..50 {
                yield_now().await;
            }
            log.push(n);
        }
    });
    let look = run(move || {
        assert_eq!(seen.all(), [1, 2]);
        async {}
    });
    tc.body((triggers(&numbers, [1, 2]), look)).check().await.unwrap();
}

async fn tasks_take_turns_in_one_order() {
    for _ in 0..50 {
        let mut tc = context();
        let (start, _) = tokio::sync::broadcast::channel(1);
        let (sender, results) = results(&mut tc, 16);
        for id in 0..4 {
            let (mut started, sender) = (start.subscribe(), sender.clone());
            tc.spawn(format!("worker {id}"), async move {
                started.recv().await.unwrap();
                sender.send(id).await.unwrap();
            });
        }
        drop(sender);
        let start = tc.input("start", start);
        tc.body((trigger(&start, ()), expects(&results, 0..4), expect(results.closes())));
        tc.check().await.unwrap();
    }
}

async fn a_task_runs_before_and_between_checks() {
    let mut tc = context();
    let ((to_task, inbox), (outbox, mut from_task)) = (mpsc::channel(1), mpsc::channel(1));
    tc.spawn("converter", converter(inbox, outbox, double));
    for n in 1..=2 {
        to_task.send(n).await.unwrap();
        assert_eq!(from_task.recv().await, Some(2 * n));
        tc.body(()).check().await.unwrap();
    }
}

async fn a_task_ends_with_its_context() {
    let mut tc = context();
    let (sender, receiver) = oneshot::channel::<()>();
    tc.spawn("holder", async move {
        let _held = sender;
        pending::<()>().await
    });
    tc.body(()).check().await.unwrap();
    drop(tc);
    assert!(receiver.await.is_err());
}

on_every_runtime!(
    unmatched_panic_fails_with_its_message,
    fault_comes_after_earlier_sends_and_before_the_closing,
    fault_comes_after_more_sends_than_tokios_budget,
    fault_at_start_up_keeps_the_same_order,
    allowing_the_closing_does_not_hide_the_fault,
    fault_with_another_message_does_not_match,
    fault_of_another_task_does_not_match,
    fault_is_blamed_before_the_input_that_it_closed,
    fault_comes_before_closings_further_down_a_pipeline,
    closing_from_before_the_panic_stays_ahead_of_it,
    expected_fault_that_never_comes_is_missing,
    a_step_waits_until_a_yielding_task_is_done,
    tasks_take_turns_in_one_order,
    a_task_runs_before_and_between_checks,
    a_task_ends_with_its_context,
);

#[tokio::test(start_paused = true)]
async fn fault_comes_after_more_sends_than_an_output_reads_in_a_turn() {
    check_sends_then_fault_then_closing(5000).await;
}

#[tokio::test(start_paused = true)]
async fn fault_is_blamed_before_a_send_that_was_waiting_for_room() {
    let mut tc = TestContext::new();
    let (numbers, receiver) = numbers(&mut tc, 1);
    tc.spawn("crasher", async move {
        let _unread = receiver;
        sleep(ms(10)).await;
        panic!("out of cheese");
    });
    tc.body(triggers(&numbers, 0..3));
    assert_fails(tc.check().await, FailureKind::Fault, &["out of cheese"]);
}

fn panic_after(tc: &mut TestContext, delay: u64) {
    tc.spawn("bomb", async move {
        sleep(ms(delay)).await;
        panic!("late");
    });
}

#[tokio::test(start_paused = true)]
async fn panic_in_the_quiet_period_fails_the_check() {
    let mut tc = TestContext::new();
    panic_after(&mut tc, 100);
    assert_fails(tc.body(()).check().await, FailureKind::Fault, &["bomb panicked", "late"]);
}

#[tokio::test(start_paused = true)]
async fn panic_after_the_pass_fails_the_shutdown() {
    let mut tc = TestContext::new();
    panic_after(&mut tc, 101);
    tc.body(()).check().await.unwrap();
    sleep(ms(10)).await;
    assert_fails(tc.shutdown().await, FailureKind::Fault, &["bomb panicked", "late"]);
}

#[tokio::test(start_paused = true)]
async fn panic_with_no_check_at_all_fails_the_shutdown() {
    let mut tc = TestContext::new();
    panic_after(&mut tc, 1);
    sleep(ms(10)).await;
    assert_fails(tc.shutdown().await, FailureKind::Fault, &["bomb panicked", "late"]);
}

#[tokio::test(start_paused = true)]
async fn once_every_task_has_ended_nothing_is_waited_for() {
    let (mut tc, token) = (TestContext::new(), Arc::new(()));
    let held = Arc::clone(&token);
    tc.spawn("brief", async move { held });
    assert_eq!(tc.body(()).check().await.unwrap().elapsed(), ms(0));
    assert_eq!(Arc::strong_count(&token), 1, "its output is dropped");
}

#[tokio::test(start_paused = true)]
async fn a_timeout_names_the_task_that_still_runs() {
    let mut tc = TestContext::new();
    let (_sender, results) = results(&mut tc, 1);
    tc.spawn("sleeper", pending::<()>());
    tc.body(expect(results.sends(1)));
    assert_fails(tc.check().await, FailureKind::Missing, &["the task sleeper has not finished"]);
}

#[tokio::test(start_paused = true)]
async fn trigger_after_a_matched_fault_finds_the_input_closed() {
    let mut tc = TestContext::new();
    let (task, start, results) = crasher(&mut tc, 0);
    tc.allow(results.closes());
    tc.body((trigger(&start, 0), expect(task.faults()), trigger(&start, 1)));
    assert_fails(tc.check().await, FailureKind::Channel, &["numbers is closed", "1 was not"]);
}

#[tokio::test(start_paused = true)]
async fn two_faults_both_come_before_the_closing_that_they_cause() {
    let mut tc = TestContext::new();
    let (sender, results) = results(&mut tc, 1);
    let tasks = [sender.clone(), sender].map(|sender| {
        tc.spawn("crasher", async move {
            let _held = sender;
            sleep(ms(10)).await;
            panic!("out of cheese");
        })
    });
    tc.body((unordered(tasks.map(|task| task.faults())), expect(results.closes())));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_task_may_wait_for_blocking_work() {
    let mut tc = TestContext::new();
    let (sender, results) = results(&mut tc, 1);
    tc.spawn("worker", async move {
        let n = tokio::task::spawn_blocking(|| 7).await.unwrap();
        sender.send(n).await.unwrap();
    });
    tc.body((expect(results.sends(7)), expect(results.closes()))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn try_spawn_makes_an_error_a_fault_that_precedes_its_closings() {
    async fn parse(
        text: &'static str,
        out: mpsc::Sender<u32>,
    ) -> Result<(), std::num::ParseIntError> {
        out.send(0).await.unwrap();
        text.parse::<u32>().map(drop)
    }
    let check = async |text, expects_fault| {
        let (mut tc, (sender, receiver)) = (TestContext::new(), mpsc::channel(1));
        let (out, task) = (tc.output("out", receiver), tc.try_spawn("parser", parse(text, sender)));
        let fault = task.faults_if(|it| it.downcast_ref::<std::num::ParseIntError>().is_some());
        let faults = repeat(usize::from(expects_fault), expect(fault));
        tc.body((expect(out.sends(0)), faults, expect(out.closes()))).check().await
    };
    check("1", false).await.unwrap();
    check("x", true).await.unwrap();
    assert_fails(
        check("x", false).await,
        FailureKind::Fault,
        &["parser returned an error", "invalid digit"],
    );
}

#[tokio::test(start_paused = true)]
async fn a_fault_between_checks_follows_what_the_task_sent() {
    let mut tc = TestContext::new();
    tc.body(()).check().await.unwrap();
    let (sender, receiver) = mpsc::unbounded_channel();
    let (alive, gone) = oneshot::channel::<()>();
    let out = tc.output::<u32>("out", receiver);
    let task = tc.spawn("task", async move {
        let _alive = alive;
        sender.send(1).unwrap();
        panic!("out of cheese");
    });
    gone.await.unwrap_err();
    tc.body((expect(out.sends(1)), expect(task.faults()), expect(out.closes())));
    tc.check().await.unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn on_several_threads_a_task_waits_for_the_set_up_and_still_runs_without_a_check() {
    let mut tc = TestContext::new();
    let (report, started) = oneshot::channel();
    let before = std::time::Instant::now();
    tc.spawn("task", async move { report.send(std::time::Instant::now()) });
    assert!(started.await.unwrap() - before >= ms(100));
}
