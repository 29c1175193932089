//! Each hint and note appears when it applies, and only then.

use kompics_testing::prelude::*;
use tokio::sync::mpsc;

use crate::fixtures::{Job, Jobs, Worker, ponger, worker};
use crate::support::{Ping, Pinger, Pong, assert_fails, ms};

const TRIGGER: &str = "does not observe the event triggered at";
const LATER: &str = "use `unordered`";
const SWALLOWED: &str = "swallowed it";
const ENDED: &str = "its block had ended";
const CLOCK: &str = "the paused clock ran ahead";
const CLOSING: &str = "the closing of a channel is an event too";
const ELSEWHERE: &str = "is for another port or direction";
const SURPLUS: &str = "a spec accounts for every event";
const FAULT: &str = "if this fault is intended";

/// Asserts that the check fails with these hints and no other.
async fn assert_hints(mut tc: TestContext, kind: FailureKind, wanted: &[&str]) -> String {
    let report = assert_fails(tc.check().await, kind, wanted).to_plain_text();
    let hints = report.lines().filter(|line| line.starts_with("help: "));
    assert_eq!(hints.count(), wanted.len(), "{report}");
    report
}

#[tokio::test]
async fn expecting_a_trigger_to_be_observed() {
    let (mut tc, port) = ponger();
    tc.body((trigger(&port, Ping(1)), expect(port.receives(Ping(1)))));
    assert_hints(tc, FailureKind::Unexpected, &[TRIGGER]).await;

    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::Burst(0)), expect(port.receives_any())));
    assert_hints(tc, FailureKind::Missing, &[TRIGGER]).await;
}

#[tokio::test]
async fn no_trigger_hint_for_another_value_port_or_direction() {
    type Step = fn(&Provided<Jobs>, &Provided<Jobs>) -> Spec;
    let pending: [Step; 4] = [
        |port, _| expect(port.receives(Job::Burst(1))),
        |_, other| expect(other.receives_any()),
        |port, _| expect(port.sends_any()),
        |_, _| expect(anything()),
    ];
    for step in pending {
        let (mut tc, port) = worker();
        let other = tc.under_test(Worker).provided();
        tc.body((trigger(&port, Job::Burst(0)), step(&port, &other)));
        assert_hints(tc, FailureKind::Missing, &[]).await;
    }
}

#[tokio::test]
async fn an_event_that_a_later_step_expects() {
    let (mut tc, port) = worker();
    let (later, line) = (expect(port.sends(Pong(0))), line!());
    tc.body((trigger(&port, Job::Burst(2)), expect(port.sends(Pong(1))), later));
    let report = assert_hints(tc, FailureKind::Unexpected, &[LATER]).await;
    assert!(report.contains(&format!("later step at {}:{line}:", file!())), "{report}");
}

#[tokio::test]
async fn no_later_step_hint_for_an_earlier_step() {
    let (mut tc, port) = ponger();
    let ping = trigger(&port, Ping(1));
    tc.body((ping.clone(), expect(port.sends(Pong(1))), ping, expect(port.sends(Pong(2)))));
    assert_hints(tc, FailureKind::Unexpected, &[]).await;
}

#[tokio::test]
async fn an_event_swallowed_by_allow_or_drop() {
    for keyword in ["allow", "drop"] {
        let (mut tc, port) = worker();
        match keyword {
            "allow" => tc.allow(port.sends_any()),
            _ => tc.drop(port.sends_any()),
        };
        let [zero, one] = [0, 1].map(|n| expect(port.sends(Pong(n))));
        tc.body((trigger(&port, Job::Burst(3)), one, zero));
        let report = assert_hints(tc, FailureKind::Missing, &[SWALLOWED]).await;
        assert!(report.contains(&format!("Pong(0) came earlier, and the `{keyword}`")), "{report}");
    }
}

#[tokio::test]
async fn a_swallowed_event_also_explains_an_unexpected_one() {
    let (mut tc, port) = worker();
    let [zero, one] = [0, 1].map(|n| expect(port.sends(Pong(n))));
    tc.body((trigger(&port, Job::Burst(3)), one.allow(port.sends(Pong(0))), zero));
    assert_hints(tc, FailureKind::Unexpected, &[SWALLOWED]).await;
}

#[tokio::test]
async fn no_swallow_hint_for_an_event_that_the_step_would_not_take() {
    type Awaited = fn(&Provided<Jobs>) -> Pattern<Pong>;
    let pending: [Awaited; 2] = [|port| port.sends(Pong(9)), |port| sends!(port, Pong(9))];
    for pattern in pending {
        let (mut tc, port) = worker();
        tc.allow(port.sends_any()).body((trigger(&port, Job::Burst(3)), expect(pattern(&port))));
        assert_hints(tc, FailureKind::Missing, &[]).await;
    }
}

#[tokio::test]
async fn an_event_swallowed_before_a_predicate_was_current() {
    let (mut tc, port) = worker();
    let steps = (expect(port.sends(Pong(2))), expect(sends!(port, Pong(0))));
    tc.allow(port.sends_any()).body((trigger(&port, Job::Burst(4)), steps));
    let report = assert_hints(tc, FailureKind::Missing, &[SWALLOWED]).await;
    assert!(report.contains("Pong(0) came earlier"), "{report}");
}

#[tokio::test]
async fn a_constraint_whose_block_had_ended() {
    let (mut tc, port) = worker();
    let block = expect(port.sends(Pong(0))).drop(port.sends(Pong(1)));
    tc.body((trigger(&port, Job::Burst(2)), block));
    let report = assert_hints(tc, FailureKind::Unexpected, &[ENDED]).await;
    assert!(report.contains("the `drop` at"), "{report}");
}

#[tokio::test]
async fn no_ended_block_hint_for_a_disallow_or_another_event() {
    let (mut tc, port) = worker();
    let block = expect(port.sends(Pong(0))).allow(port.sends(Pong(7)));
    tc.body((trigger(&port, Job::Burst(2)), block.disallow(port.sends(Pong(1)))));
    assert_hints(tc, FailureKind::Unexpected, &[SURPLUS]).await;
}

#[tokio::test]
async fn the_right_value_at_the_wrong_port() {
    for (number, hints) in [(0, &[ELSEWHERE][..]), (1, &[])] {
        let (mut tc, port) = worker();
        let other = tc.under_test(Worker).provided();
        tc.body((trigger(&other, Job::Burst(1)), expect(port.sends(Pong(number)))));
        assert_hints(tc, FailureKind::Unexpected, hints).await;
    }
}

fn waiting_on_a_channel() -> (TestContext, mpsc::Sender<u32>) {
    let mut tc = TestContext::new();
    let (sender, receiver) = mpsc::channel(1);
    let replies = tc.output("replies", receiver);
    tc.body(expect(replies.sends(1)).within(ms(5)));
    (tc, sender)
}

#[tokio::test(start_paused = true)]
async fn a_paused_clock_that_may_have_run_ahead() {
    let (tc, _sender) = waiting_on_a_channel();
    assert_hints(tc, FailureKind::Missing, &[CLOCK]).await;
}

#[tokio::test]
async fn no_clock_hint_on_a_real_clock() {
    let (tc, _sender) = waiting_on_a_channel();
    assert_hints(tc, FailureKind::Missing, &[]).await;
}

#[tokio::test(start_paused = true)]
async fn no_clock_hint_when_only_a_timer_could_send() {
    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::After(ms(9000), 1)), expect(port.sends_any())));
    let report = assert_hints(tc, FailureKind::Missing, &[]).await;
    assert!(report.contains("waited for 3s"), "{report}");
}

#[tokio::test(start_paused = true)]
async fn a_timeout_names_the_handler_that_is_still_running() {
    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::Hang), repeat(2, expect(port.sends_any()))));
    assert_fails(
        tc.check().await,
        FailureKind::Missing,
        &["note: Worker has not finished handling Hang"],
    );
}

#[tokio::test(start_paused = true)]
async fn a_channel_that_closed() {
    let (tc, sender) = waiting_on_a_channel();
    drop(sender);
    assert_hints(tc, FailureKind::Unexpected, &[CLOSING]).await;
}

#[tokio::test]
async fn only_a_fault_under_test_can_be_intended() {
    let (mut tc, port) = worker();
    tc.body(trigger(&port, Job::Refuse("no".into())));
    assert_hints(tc, FailureKind::Fault, &[FAULT]).await;

    let mut tc = TestContext::new();
    let port = tc.peer(Worker).provided::<Jobs>();
    tc.body(trigger(&port, Job::Refuse("no".into())));
    assert_hints(tc, FailureKind::Fault, &[]).await;
}

#[tokio::test(start_paused = true)]
async fn the_panic_of_a_task_is_matched_through_its_handle() {
    let mut tc = TestContext::new();
    tc.spawn("job", async { panic!("boom") });
    tc.body(());
    assert_hints(tc, FailureKind::Fault, &["`.faults()` of its handle"]).await;
}

#[tokio::test]
async fn a_bare_stream_is_told_its_own_way_to_raise_a_limit() {
    let check = futures::stream::repeat(0).satisfies(expect(item(1)).allow(item(0)));
    let verdict = check.with_limit(Limit::Tolerated, 3).await;
    assert_fails(verdict, FailureKind::Limit, &["`.with_limit(Limit::Tolerated"]);
}

#[tokio::test(start_paused = true)]
async fn an_event_that_fits_but_is_late() {
    let (mut tc, port) = worker();
    let steps = either(expect(port.sends(Pong(1))).within(ms(10)), expect(port.sends(Pong(2))));
    tc.body((trigger(&port, Job::After(ms(11), 1)), steps));
    let report = assert_hints(tc, FailureKind::Unexpected, &[]).await;
    assert!(report.contains("allows 10ms, and it came after 11ms"), "{report}");
}

#[tokio::test]
async fn a_queued_fault_explains_a_failed_inspection() {
    let mut tc = TestContext::new();
    let worker = tc.under_test(Worker);
    let port = worker.provided::<Jobs>();
    tc.body((trigger(&port, Job::Refuse("no".into())), inspect(&worker, |_| false)));
    assert_fails(tc.check().await, FailureKind::Fault, &["after that, ", "returned false"]);
}

#[tokio::test]
async fn a_queued_fault_that_the_spec_expects_is_only_a_note() {
    let mut tc = TestContext::new();
    let worker = tc.under_test(Worker);
    let refuse = trigger(&worker.provided::<Jobs>(), Job::Refuse("no".into()));
    tc.body((refuse, inspect(&worker, |_| false), expect(worker.faults())));
    assert_fails(tc.check().await, FailureKind::Inspection, &["further back in the queue"]);
}

#[tokio::test]
async fn the_queue_is_counted_only_when_it_is_not_all_shown() {
    for (burst, note) in [(4, None), (5, Some("note: 4 events still queued"))] {
        let (mut tc, port) = worker();
        tc.body(trigger(&port, Job::Burst(burst)));
        let report = assert_hints(tc, FailureKind::Unexpected, &[SURPLUS]).await;
        assert_eq!(report.lines().find(|line| line.starts_with("note: ")), note, "{report}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_event_that_breaks_a_quiet_is_early_and_not_out_of_order() {
    let (mut tc, port) = ponger();
    tc.body((quiet(ms(10)), trigger(&port, Ping(1)), quiet(ms(70)), expect(port.sends(Pong(1)))));
    assert_hints(tc, FailureKind::Unexpected, &["it came 70ms before the end of the `quiet`"])
        .await;

    let (mut tc, port) = ponger();
    let pongs = [2, 1].map(|n| expect(port.sends(Pong(n))));
    tc.body((quiet(ms(10)), trigger(&port, Ping(1)), pongs));
    assert_hints(tc, FailureKind::Unexpected, &[LATER]).await;
}

#[tokio::test]
async fn an_event_between_two_components_under_test() {
    for (is_observed, hint) in [(true, "is observed twice"), (false, SURPLUS)] {
        let (mut tc, port) = ponger();
        let pinger = Pinger::sending([1]);
        let client = if is_observed { tc.under_test(pinger) } else { tc.peer(pinger) }.required();
        tc.connect(&port, &client);
        tc.body(repeat(usize::from(is_observed), expect(anything())));
        assert_hints(tc, FailureKind::Unexpected, &[hint]).await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_inspect_that_came_before_a_timer() {
    struct Sleeper;

    #[async_trait]
    impl Component for Sleeper {
        async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
            ctx.after(ms(500), ());
            Ok(())
        }
    }

    #[async_trait]
    impl Receive<()> for Sleeper {
        async fn receive(&mut self, (): (), _: &mut Context<Self>) -> Handled {
            Ok(())
        }
    }

    let mut tc = TestContext::new();
    let sleeper = tc.under_test(Sleeper);
    let verdict = tc.body(inspect(&sleeper, |_| false)).check().await;
    assert_fails(verdict, FailureKind::Inspection, &["does not wait for timers", "due in 500ms"]);
}
