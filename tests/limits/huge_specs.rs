//! No spec overflows the stack or costs more than its text suggests.

use std::fmt::{self, Write};

use kompics_testing::prelude::*;

use crate::fixtures::{Job, Jobs, worker};
use crate::support::{Pong, assert_fails};

const HUGE: usize = 100_000;

struct LineCount(usize);

impl Write for LineCount {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0 += usize::from(text == "\n");
        Ok(())
    }
}

/// Builds, prints, checks against one pong, and drops a spec that is wrapped 100,000 times.
async fn nested(wrap: impl Fn(Spec, &Provided<Jobs>) -> Spec) -> Result<Report, Failure> {
    let (mut tc, port) = worker();
    let spec = (0..HUGE).fold(expect(port.sends(Pong(0))), |spec, _| wrap(spec, &port));
    let mut lines = LineCount(1);
    write!(lines, "{spec}").unwrap();
    assert!(lines.0 > HUGE);
    tc.body((trigger(&port, Job::Burst(1)), spec)).check().await
}

#[tokio::test]
async fn nested_sequences_pass() {
    nested(|spec, _| seq(spec)).await.unwrap();
}

#[tokio::test]
async fn nested_choices_with_too_many_branches_reach_a_limit() {
    let verdict = nested(|spec, port| either(spec, expect(port.sends_any()))).await;
    assert_fails(verdict, FailureKind::Limit, &["limit of 100000\n", "Limit::Readings"]);
}

#[tokio::test]
async fn nested_loops_reach_a_limit() {
    let verdict = nested(|spec, _| repeat(1.., spec)).await;
    assert_fails(verdict, FailureKind::Limit, &["limit of 1000\n", "Limit::Depth"]);
}

#[tokio::test]
async fn a_spec_grown_by_appends_is_checked_and_reported() {
    let verdict = nested(|spec, port| seq((spec, expect(port.sends_any()))).named("more")).await;
    let failure = assert_fails(verdict, FailureKind::Missing, &["in \"more\""]);
    assert!(failure.to_plain_text().len() < 10_000);
}

#[tokio::test]
async fn nested_headers_pass_once_the_limit_is_raised() {
    let (mut tc, port) = worker();
    let wrap = |spec, _| seq(spec).allow(port.sends(Pong(0)));
    let spec = (0..HUGE).fold(expect(port.sends(Pong(1))), wrap);
    tc.set_limit(Limit::Depth, HUGE).body((trigger(&port, Job::Burst(2)), spec));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn a_spec_that_doubles_a_hundred_times_reaches_a_limit() {
    let (mut tc, port) = worker();
    let spec = (0..100).fold(expect(port.sends_any()), |spec, _| seq((spec.clone(), spec)));
    let phrases = ["limit of 10000000\n", "Limit::Size"];
    assert_fails(tc.body(spec).check().await, FailureKind::Limit, &phrases);
}

#[tokio::test]
async fn a_billion_iterations_that_can_be_empty_cost_nothing() {
    let bodies: [fn(Spec) -> Spec; 4] = [
        |pong| repeat(.., pong),
        |pong| either((), pong),
        |pong| repeat(1_000_000_000, repeat(0..=1, pong)),
        |pong| repeat(usize::MAX, repeat(.., pong)),
    ];
    for body in bodies {
        for pongs in [0, 30] {
            let (mut tc, port) = worker();
            let spec = repeat(1_000_000_000, body(expect(port.sends_any())));
            tc.set_limit(Limit::Readings, 200).body((trigger(&port, Job::Burst(pongs)), spec));
            assert_eq!(tc.check().await.unwrap().trace().len(), 1 + pongs as usize);
        }
    }
}

#[tokio::test]
async fn a_billion_iterations_of_nothing_cost_nothing() {
    let report = TestContext::new().body(repeat(1_000_000_000, ())).check().await.unwrap();
    assert!(report.trace().is_empty());
}

#[tokio::test]
async fn a_billion_expected_events_are_counted_not_unrolled() {
    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::Burst(2)), repeat(1_000_000_000, expect(port.sends_any()))));
    assert_fails(tc.check().await, FailureKind::Missing, &["iteration 3 of 1000000000"]);
}
