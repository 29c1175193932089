//! `.after`: when a spec's first event is due.

use std::time::Duration;

use futures::{Stream, StreamExt, stream};
use kompics_testing::FailureKind::{InvalidSpec, Missing, Unexpected};
use kompics_testing::prelude::*;
use kompics_testing::{end_of_stream, interleave};
use tokio::sync::mpsc::channel;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use crate::support::{Ping, PingPong, Pong, assert_fails, ms};

/// Letters, each with the milliseconds since the one before.
type Script<'a> = &'a [(u64, char)];

fn letters(script: Script<'_>) -> impl Stream<Item = char> + use<> {
    stream::iter(script.to_vec()).then(|(pause, letter)| async move {
        if pause > 0 {
            sleep(ms(pause)).await;
        }
        letter
    })
}

#[track_caller]
fn the(letter: char) -> Spec {
    expect(item(letter))
}

/// Checks a stream that stays open.
async fn verdict(spec: impl IntoSpec, script: Script<'_>) -> Result<Report, Failure> {
    letters(script).chain(stream::pending()).satisfies(spec).await
}

/// Each case is a script, and the kind of its failure if it fails.
async fn assert_verdicts(spec: impl IntoSpec, cases: &[(Script<'_>, Option<FailureKind>)]) {
    let spec = spec.into_spec();
    for (script, kind) in cases {
        let failure = verdict(&spec, script).await.err();
        assert_eq!(failure.as_ref().map(Failure::kind), *kind, "{script:?}\n{spec}\n{failure:?}");
    }
}

/// `spec` takes a lone `a` from `earliest` to `latest` milliseconds, and at no other time.
async fn assert_window(spec: impl IntoSpec, earliest: u64, latest: u64) {
    let cases: [(Script<'_>, _); 4] = [
        (&[(earliest - 1, 'a')], Some(Unexpected)),
        (&[(earliest, 'a')], None),
        (&[(latest, 'a')], None),
        (&[(latest + 1, 'a')], Some(Missing)),
    ];
    assert_verdicts(spec, &cases).await;
}

#[tokio::test(start_paused = true)]
async fn a_time_is_exact_and_a_range_includes_both_ends() {
    assert_window(the('a').after(ms(50)), 50, 50).await;
    assert_window(the('a').after(ms(50)..=ms(70)), 50, 70).await;
    let at_once = the('a').after(Duration::ZERO);
    assert_verdicts(at_once, &[(&[(0, 'a')], None), (&[(1, 'a')], Some(Missing))]).await;
}

#[tokio::test(start_paused = true)]
async fn the_upper_bound_replaces_the_timeout_the_quiet_period_and_within() {
    assert_window(the('a').after(ms(9000)), 9000, 9000).await;
    let optional = repeat(.., the('a')).after(ms(9000));
    assert_fails(verdict(&optional, &[(8999, 'a')]).await, Unexpected, &["early"]);
    assert_eq!(verdict(&optional, &[]).await.unwrap().elapsed(), ms(9000));
    assert_window(the('a').within(ms(5)).after(ms(50)), 50, 50).await;
    assert_window(the('a').after(ms(50)).within(ms(500)), 50, 50).await;
    let spec = (the('a'), the('b')).after(ms(50)).within(ms(5));
    let cases: [(Script<'_>, _); 2] =
        [(&[(50, 'a'), (5, 'b')], None), (&[(50, 'a'), (6, 'b')], Some(Missing))];
    assert_verdicts(spec, &cases).await;
    verdict(the('a').after(ms(1)..=Duration::MAX), &[(86_400_000, 'a')]).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn it_counts_from_the_step_before_the_event() {
    assert_window((quiet(ms(20)), the('a').after(ms(30))), 50, 50).await;
    assert_window((quiet(ms(20)), the('a')).after(ms(30)), 50, 50).await;
    assert_window((run(|| async {}), the('a')).after(ms(30)), 30, 30).await;
}

#[tokio::test(start_paused = true)]
async fn it_does_not_bound_a_run_before_the_event() {
    let spec = (run(|| sleep(ms(500))), the('a')).after(ms(10));
    assert_eq!(verdict(spec, &[(10, 'a')]).await.unwrap().elapsed(), ms(610));
}

#[tokio::test(start_paused = true)]
async fn on_a_repeat_it_times_only_the_first_event_and_on_its_body_each() {
    let (first_only, each): (Script<'_>, Script<'_>) = (&[(50, 'a'), (7, 'a')], &[(50, 'a'); 2]);
    assert_verdicts(repeat(2, the('a')).after(ms(50)), &[(first_only, None), (each, None)]).await;
    let cases = [(first_only, Some(Unexpected)), (each, None)];
    assert_verdicts(repeat(2, the('a').after(ms(50))), &cases).await;
    assert_verdicts(repeat(.., the('a').after(ms(50))), &cases).await;
}

#[tokio::test(start_paused = true)]
async fn a_reading_that_starts_a_timed_block_again_is_kept_apart_from_one_that_goes_on() {
    let bursts = repeat(1.., repeat(1..=2, the('a')).after(ms(50)));
    let cases: [(Script<'_>, _); 3] = [
        (&[(50, 'a'), (50, 'a'), (1, 'a')], None),
        (&[(50, 'a'), (1, 'a'), (50, 'a')], None),
        (&[(50, 'a'), (1, 'a'), (1, 'a')], Some(Unexpected)),
    ];
    assert_verdicts(bursts, &cases).await;
}

#[tokio::test(start_paused = true)]
async fn a_skipped_block_does_not_time_the_step_after_it() {
    for optional in [repeat(.., the('a')), either(the('a'), ())] {
        assert_verdicts((optional.after(ms(50)), the('b')), &[(&[(7, 'b')], None)]).await;
    }
}

#[tokio::test(start_paused = true)]
async fn several_windows_on_one_event_all_hold() {
    let (wide, later) = (ms(10)..=ms(50), ms(30)..=ms(70));
    assert_window(the('a').after(wide.clone()).after(later.clone()), 30, 50).await;
    assert_window((the('a').after(wide),).after(later), 30, 50).await;
}

#[tokio::test(start_paused = true)]
async fn the_time_picks_a_branch() {
    let spec = either((the('a').after(ms(10)), the('b')), (the('a').after(ms(30)), the('c')));
    let cases: [(Script<'_>, _); 5] = [
        (&[(10, 'a'), (0, 'b')], None),
        (&[(30, 'a'), (0, 'c')], None),
        (&[(10, 'a'), (0, 'c')], Some(Unexpected)),
        (&[(30, 'a'), (0, 'b')], Some(Unexpected)),
        (&[(31, 'a'), (0, 'c')], Some(Missing)),
    ];
    assert_verdicts(spec, &cases).await;
}

#[tokio::test(start_paused = true)]
async fn on_a_group_it_times_whichever_event_is_first() {
    let groups = [
        unordered((item('a'), item('b'))),
        interleave((the('a'), the('b'))),
        the('a').block_expect(item('b')),
    ];
    let cases: [(Script<'_>, _); 4] = [
        (&[(50, 'a'), (7, 'b')], None),
        (&[(50, 'b'), (70, 'a')], None),
        (&[(49, 'b'), (1, 'a')], Some(Unexpected)),
        (&[(51, 'b'), (0, 'a')], Some(Missing)),
    ];
    for group in groups {
        assert_verdicts(group.after(ms(50)), &cases).await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_action_in_a_branch_does_not_use_the_window_up() {
    let spec = interleave(((run(|| async {}), the('a')), ())).after(ms(50));
    assert_window(spec, 50, 50).await;
}

#[tokio::test(start_paused = true)]
async fn an_outer_block_expect_is_a_step_with_no_window() {
    let spec = seq(the('a').after(ms(50))).block_expect(item('b'));
    let cases: [(Script<'_>, _); 3] = [
        (&[(7, 'b'), (50, 'a')], None),
        (&[(7, 'b'), (43, 'a')], Some(Unexpected)),
        (&[(51, 'b'), (50, 'a')], Some(Missing)),
    ];
    assert_verdicts(spec, &cases).await;
}

#[tokio::test(start_paused = true)]
async fn a_block_expect_is_timed_during_a_quiet() {
    assert_window(quiet(ms(90)).block_expect(item('a')).after(ms(50)), 50, 50).await;
}

#[tokio::test(start_paused = true)]
async fn no_allow_tolerates_a_mistimed_event() {
    let timed = the('a').after(ms(50));
    let specs = [
        timed.clone().allow(anything()),
        seq(timed).allow(anything()),
        repeat(.., the('a')).allow(anything()).after(ms(50)),
    ];
    let cases: [(Script<'_>, _); 3] = [
        (&[(20, 'x'), (30, 'a')], None),
        (&[(49, 'a'), (1, 'a')], Some(Unexpected)),
        (&[(20, 'x'), (31, 'a')], Some(Missing)),
    ];
    for spec in specs {
        assert_verdicts(spec, &cases).await;
    }
}

#[tokio::test(start_paused = true)]
async fn the_outermost_block_keeps_its_constraints_until_the_verdict() {
    for spec in [the('a').allow(item('x')).after(ms(5)), the('a').after(ms(5)).allow(item('x'))] {
        verdict(spec, &[(5, 'a'), (5, 'x')]).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn the_report_says_when_it_came_and_when_it_was_due() {
    let (spec, line) = (the('a').after(ms(50)..=ms(70)).allow(item('x')), line!());
    let place = &format!("after.rs:{line}:");
    let early = ["it came early: after 20ms, and was due after 50ms..=70ms", place];
    assert_fails(verdict(&spec, &[(20, 'a')]).await, Unexpected, &early);
    let late = ["it came late: after 3.07s, and was due after 50ms..=70ms", place];
    assert_fails(verdict(&spec, &[(70, 'x'), (1000, 'x'), (2000, 'a')]).await, Missing, &late);
    let never = ["it was due after 50ms..=70ms, and had not come after 3.07s"];
    assert_fails(verdict(&spec, &[(3071, 'a')]).await, Missing, &never);
    let other = ["then, after 71ms: the stream sends 'b'"];
    assert_fails(verdict(&spec, &[(71, 'b')]).await, Missing, &other);
    assert_fails(verdict(&spec, &[(70, 'b')]).await, Unexpected, &["due after 50ms..=70ms"]);
    assert!(spec.to_string().contains("first event: after 50ms..=70ms"));
}

#[tokio::test(start_paused = true)]
async fn it_times_the_end_of_a_stream() {
    for (end, kind) in [(49, Some(Unexpected)), (50, None), (51, Some(Missing))] {
        let silent = letters(&[(end, 'x')]).filter(|_| async { false });
        let verdict = silent.satisfies(expect(end_of_stream()).after(ms(50))).strict().await;
        assert_eq!(verdict.err().map(|it| it.kind()), kind, "{end}");
    }
}

/// Three ticks, each `pause` after the last, against a spec that wants 50 ms.
async fn ticks(mut tc: TestContext, is_tracked: bool, pause: u64) -> Option<Failure> {
    let (sender, receiver) = channel(1);
    let (out, _open) = (tc.output("out", receiver), sender.clone());
    let ticker = async move {
        for _ in 0..3 {
            sleep(ms(pause)).await;
            // An untracked ticker outlives a check that fails.
            let _ = sender.send(()).await;
        }
    };
    if is_tracked {
        tc.spawn("ticker", ticker);
    } else {
        tokio::spawn(ticker);
    }
    tc.body(repeat(3, expect(out.sends(())).after(ms(50))));
    tc.check().await.err()
}

async fn assert_tasks_are_timed_exactly() {
    for context in [TestContext::new, TestContext::strict] {
        for is_tracked in [false, true] {
            for (pause, kind) in [(49, Some(Unexpected)), (50, None), (51, Some(Missing))] {
                let failure = ticks(context(), is_tracked, pause).await;
                assert_eq!(failure.as_ref().map(Failure::kind), kind, "{pause} ms: {failure:?}");
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn it_times_plain_tasks() {
    assert_tasks_are_timed_exactly().await;
}

// The clock then stands between two of tokio's ticks, so that each sleep is rounded up.
#[tokio::test]
async fn it_is_exact_after_a_late_pause() {
    tokio::time::pause();
    assert_tasks_are_timed_exactly().await;
    assert_window(the('a').after(ms(50)), 50, 50).await;
    verdict(repeat(20, the('a').after(ms(50))), &[(50, 'a'); 20]).await.unwrap();
}

/// Sends `a` at 10 ms and `b` at 30 ms, during a `run` of `busy` milliseconds.
async fn sent_during_run(busy: u64, steps: impl Fn(Spec, Spec) -> Spec) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    let out = tc.stream("out", letters(&[(10, 'a'), (20, 'b')]).chain(stream::pending()));
    tc.body((run(move || sleep(ms(busy))), steps(expect(out.sends('a')), expect(out.sends('b')))));
    tc.check().await
}

#[tokio::test(start_paused = true)]
async fn an_event_from_before_the_step_is_early() {
    let at_once = |a: Spec, b| seq((a.after(ms(0)..=ms(50)), b));
    let early = ["it came early: 90ms before the last step ended"];
    assert_fails(sent_during_run(100, at_once).await, Unexpected, &early);
    sent_during_run(10, at_once).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn events_that_waited_together_are_timed_as_they_were_sent() {
    let apart = |gap| sent_during_run(100, move |a, b| seq((a, b.after(ms(gap)))));
    apart(20).await.unwrap();
    assert_fails(apart(21).await, Unexpected, &["it came early: after 20ms"]);
    assert_fails(apart(0).await, Missing, &["it came late: after 20ms"]);
}

#[tokio::test(start_paused = true)]
async fn blocking_work_takes_no_test_time() {
    for (new, slept) in [(TestContext::new as fn() -> _, 0), (TestContext::strict, 100)] {
        for (due, kind) in [(slept, None), (slept + 1, Some(Unexpected))] {
            let mut tc = new();
            let flush = tc.handle("disk", ()).call(async move |_disk| {
                sleep(ms(slept)).await;
                spawn_blocking(|| std::thread::sleep(ms(20))).await.unwrap();
            });
            let failure = tc.body(flush.gives(()).after(ms(due))).check().await.err();
            assert_eq!(failure.as_ref().map(Failure::kind), kind, "{failure:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_clock_that_cannot_move_ends_the_wait_in_real_time() {
    let (_release, released) = std::sync::mpsc::channel::<()>();
    spawn_blocking(move || released.recv());
    let check = stream::pending::<char>().satisfies(the('a').after(ms(0))).with_timeout(ms(20));
    assert_fails(check.await, Missing, &["had not come at once"]);
}

/// Answers `Ping(n)` after `n` milliseconds.
struct Delayer;

impl Component for Delayer {}

#[async_trait]
impl Provide<PingPong> for Delayer {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        ctx.after(ms(n.into()), Pong(n));
        Ok(())
    }
}

#[async_trait]
impl Receive<Pong> for Delayer {
    async fn receive(&mut self, pong: Pong, ctx: &mut Context<Self>) -> Handled {
        ctx.indicate::<PingPong>(pong);
        Ok(())
    }
}

#[tokio::test]
async fn a_components_timer_is_exact_on_a_real_clock_where_the_check_does_not_look_on() {
    for (delay, kind) in [(4, Some(Unexpected)), (5, None), (6, Some(Missing))] {
        let mut tc = TestContext::new();
        let delayer = tc.under_test(Delayer);
        let port = delayer.provided::<PingPong>();
        let steps = (trigger(&port, Ping(delay)), inspect(&delayer, |_| true));
        let failure = tc.body((steps, expect(port.sends_any())).after(ms(5))).check().await.err();
        assert_eq!(failure.as_ref().map(Failure::kind), kind, "{failure:?}");
        assert!(failure.is_none_or(|it| !it.to_plain_text().contains("came late")));
    }
}

#[tokio::test(start_paused = true)]
async fn misuse_is_invalid_at_the_line_of_the_call() {
    let cases = [
        (the('a').after(ms(2)..=ms(1)), line!(), "reversed"),
        (the('a').after(ms(1)).after(ms(2)), line!(), "contradicts"),
        (().after(ms(1)), line!(), "expects none"),
        (quiet(ms(1)).after(ms(1)), line!(), "expects none"),
        (repeat(0, the('a')).after(ms(1)), line!(), "expects none"),
        (unordered([the('a').after(ms(1))]), line!(), "not on one member"),
        (interleave([the('a').after(ms(1))]), line!(), "inside `interleave`"),
    ];
    for (spec, line, phrase) in cases {
        assert_fails(
            verdict(spec, &[]).await,
            InvalidSpec,
            &[phrase, &format!("after.rs:{line}:")],
        );
    }
}
