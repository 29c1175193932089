//! A report blames a clock, a loop, a step or a port only when the facts point to it.

use std::future::pending;

use futures::StreamExt;
use kompics_testing::prelude::*;
use tokio::sync::mpsc;

use crate::child::{is_child, rerun};
use crate::fixtures::{Job, Worker, pin, ponger, worker};
use crate::support::{Ping, Pinger, Pong, assert_fails, ms, paused_runtime};

#[track_caller]
fn assert_lacks(failure: &Failure, phrase: &str) {
    assert!(!failure.to_plain_text().contains(phrase), "{failure}");
}

#[test]
fn the_clock_is_not_blamed_for_what_happens_on_the_runtime() {
    type Cause = fn(&mut TestContext, mpsc::Sender<u32>, &Output<u32>) -> Option<mpsc::Sender<u32>>;
    async fn silent<T>(_kept: T) {
        pending().await
    }
    let causes: [Cause; 5] = [
        |tc, sender, _| {
            tc.spawn("actor", silent(sender));
            None
        },
        |_, sender, _| {
            tokio::spawn(silent(sender));
            None
        },
        |tc, sender, _| {
            let (jobs, unread) = mpsc::channel::<u32>(1);
            let jobs = tc.input("jobs", jobs);
            tc.body((trigger(&jobs, 1_u32), trigger(&jobs, 2_u32)));
            std::mem::forget(unread);
            Some(sender)
        },
        |_, sender, out| {
            drop(out.clone().held());
            Some(sender)
        },
        |tc, sender, _| {
            let port = tc.under_test(Worker).provided();
            tc.allow(port.sends_any()).body(trigger(&port, Job::Hang));
            Some(sender)
        },
    ];
    for cause in causes {
        // A runtime of its own, so that the task of one cause does not stand in for the next.
        let verdict = paused_runtime().block_on(async {
            let (mut tc, (sender, receiver)) = (TestContext::new(), mpsc::channel(1));
            let out = tc.output("out", receiver);
            let _sender = cause(&mut tc, sender, &out);
            tc.body(expect(out.sends(1))).check().await
        });
        assert_lacks(&assert_fails(verdict, FailureKind::Missing, &["waited for"]), "real clock");
    }
}

#[tokio::test(start_paused = true)]
async fn the_clock_is_not_blamed_for_a_stream_that_keeps_to_it() {
    let slowing = futures::stream::iter([10, 9_000]).then(|it| tokio::time::sleep(ms(it)));
    let verdict = slowing.satisfies(repeat(2, expect(anything()))).await;
    assert_lacks(&assert_fails(verdict, FailureKind::Missing, &["waited for"]), "real clock");
}

#[tokio::test(start_paused = true)]
async fn the_clock_is_not_blamed_for_a_bare_stream_that_is_slow_or_hangs() {
    let slow = futures::stream::once(tokio::time::sleep(ms(9_000))).boxed();
    for stream in [slow, futures::stream::pending().boxed()] {
        let verdict = stream.satisfies(expect(anything())).await;
        assert_lacks(&assert_fails(verdict, FailureKind::Missing, &["waited for"]), "real clock");
    }
}

#[tokio::test(start_paused = true)]
async fn the_clock_is_not_blamed_if_a_part_of_the_test_may_have_the_sender() {
    for case in 0..4 {
        let (mut tc, (sender, mut receiver)) = (TestContext::strict(), mpsc::channel::<u32>(1));
        let out = match case {
            0 => tc.stream("out", futures::stream::poll_fn(move |cx| receiver.poll_recv(cx))),
            _ => tc.output("out", receiver),
        };
        match case {
            0 => drop(tc.input("in", sender)),
            1 => drop(tc.handle("store", sender)),
            2 => drop(tc.input_with("in", async move |n| sender.send(n).await.unwrap())),
            _ => drop(tc.sink("in", tokio_util::sync::PollSender::new(sender))),
        }
        let verdict = tc.body(expect(out.sends(1))).check().await;
        assert_lacks(&assert_fails(verdict, FailureKind::Missing, &["waited for"]), "real clock");
    }
}

#[tokio::test(start_paused = true)]
async fn an_endless_loop_is_named() {
    let (mut tc, port) = worker();
    let (ticks, line) = (repeat(3.., expect(port.sends_any())), line!());
    tc.set_time_limit(ms(400)).body((trigger(&port, Job::Every(ms(10))), ticks));
    let named = format!("the `repeat(3..)` at {}:{line}:", file!());
    let failure = assert_fails(tc.check().await, FailureKind::Limit, &[&named, "upper bound"]);
    assert_eq!(failure.location().line(), line);
    assert_lacks(&failure, "stopped that clock");
    assert_lacks(&failure, "set_time_limit");
}

#[tokio::test(start_paused = true)]
async fn a_loop_is_not_blamed_for_a_clock_that_stopped_in_it() {
    let (mut tc, port) = worker();
    let pongs = repeat(.., expect(port.sends(Pong(0))));
    tc.set_time_limit(ms(50)).body((trigger(&port, Job::Spin), pongs));
    let failure = assert_fails(tc.check().await, FailureKind::Limit, &["stopped that clock"]);
    assert_lacks(&failure, "upper bound");
}

#[tokio::test(start_paused = true)]
async fn after_an_optional_step_the_next_one_is_missing() {
    let (mut tc, port) = worker();
    let maybe = repeat(0..=1, expect(port.sends(Pong(1))));
    let (then, line) = (expect(port.sends(Pong(2))), line!());
    let verdict = tc.body((trigger(&port, Job::Burst(0)), maybe, then)).check().await;
    assert_eq!(verdict.as_ref().unwrap_err().location().line(), line);
    pin("missing_after_an_optional_step", FailureKind::Missing, verdict);
}

#[tokio::test(start_paused = true)]
async fn a_port_with_no_channel() {
    let (mut tc, port) = ponger();
    let verdict = tc.body(expect(port.receives(Ping(1)))).check().await;
    pin("missing_with_no_channel", FailureKind::Missing, verdict);

    let (mut tc, port) = ponger();
    let verdict = tc.body(expect(port.sends(Pong(1)))).check().await;
    assert_fails(verdict, FailureKind::Missing, &["has no channel, and nothing was triggered"]);
}

#[tokio::test(start_paused = true)]
async fn a_port_that_has_a_channel_or_needs_none() {
    let (mut tc, port) = ponger();
    let client = tc.peer(Pinger::default()).required();
    tc.connect(&port, &client);
    assert_lacks(&tc.body(expect(port.receives_any())).check().await.unwrap_err(), "no channel");

    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::Burst(0)), expect(port.sends_any())));
    assert_lacks(&tc.check().await.unwrap_err(), "no channel");
}

#[tokio::test(start_paused = true)]
async fn a_disallow_that_overrules_an_allow() {
    let (mut tc, port) = ponger();
    let round = seq((trigger(&port, Ping(1)), expect(port.sends(Pong(2)))));
    tc.body(round.allow(port.sends(Pong(1))).disallow(port.sends_any()));
    pin("disallowed_over_an_allow", FailureKind::Disallowed, tc.check().await);

    for (dropped, is_named) in [(1, true), (9, false)] {
        let (mut tc, port) = ponger();
        let round = seq((trigger(&port, Ping(1)), expect(port.sends(Pong(2)))));
        tc.drop(port.sends(Pong(dropped))).body(round.disallow(port.sends_any()));
        let failure = assert_fails(tc.check().await, FailureKind::Disallowed, &[]);
        assert_eq!(failure.to_plain_text().contains("the `drop` at"), is_named, "{failure}");
    }
}

#[test]
fn an_empty_slot_prints_no_panic() {
    if !is_child() {
        let printed = rerun(&[]);
        return assert!(!printed.contains("panicked at"), "{printed}");
    }
    let (mut tc, port) = ponger();
    let id = Slot::<u32>::new();
    tc.body(trigger_with(&port, move || Ping(id.get())));
    assert_fails(paused_runtime().block_on(tc.check()), FailureKind::Panicked, &["empty slot"]);

    paused_runtime().block_on(async {
        let (mut tc, id) = (TestContext::strict(), Slot::<u32>::new());
        let call = tc.handle("client", ()).call(async move |_client| id.get());
        assert_fails(tc.body(call.gives(1)).check().await, FailureKind::Fault, &["slot is empty"]);

        let (mut tc, id) = (TestContext::new(), Slot::<u32>::new());
        let pingers = [tc.under_test(Pinger::sending([]))];
        let views = tc.states(&pingers, move |_| id.get());
        let verdict = tc.always(views.satisfy(|_| true)).body(()).check().await;
        assert_fails(verdict, FailureKind::Panicked, &["empty slot"]);
    });
}

#[tokio::test(start_paused = true)]
async fn the_end_of_a_task_is_called_an_event_only_if_no_step_is_for_it() {
    const HINT: &str = "the end of a task or call is an event too";
    for case in 0..5 {
        let mut tc = TestContext::strict();
        let (task, other) = (tc.task("task", async { 1 }), tc.task("other", pending::<u32>()));
        match case {
            0 => tc.body(expect(task.returns_if(|n| *n == 2))),
            1 => tc.body(unordered([other.returns(1), task.returns_if(|n| *n == 2)])),
            2 => tc.body(expect(task.faults())),
            3 => tc.body((expect(other.returns(2)), expect(task.returns(1)))),
            _ => tc.body(expect(other.returns(2))),
        };
        let failure = assert_fails(tc.check().await, FailureKind::Unexpected, &["task returns 1"]);
        assert_eq!(failure.to_plain_text().contains(HINT), case == 4, "{failure}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_closing_that_comes_too_soon_is_not_called_an_event() {
    let (mut tc, (_, receiver)) = (TestContext::new(), mpsc::channel::<u32>(1));
    let out = tc.output("out", receiver);
    tc.body((expect(out.sends(1)), expect(out.closes())));
    let failure = assert_fails(tc.check().await, FailureKind::Unexpected, &["the later step"]);
    assert_lacks(&failure, "is an event too");
}

#[tokio::test]
async fn an_overruled_allow_in_another_branch_is_explained_by_the_rule_for_branches() {
    let branches = (expect(item(1)).disallow(item(0)), expect(item(2)).allow(item(0)));
    let verdict = futures::stream::iter([0]).satisfies(kompics_testing::interleave(branches));
    assert_fails(verdict.await, FailureKind::Disallowed, &["the leftmost branch's"]);
}
