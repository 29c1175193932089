//! A report points at the very lines of the test.

use std::panic::Location;

use kompics_testing::prelude::*;

use crate::fixtures::{Job, ponger, worker};
use crate::support::{Ping, Pong, Ponger, assert_fails};

/// A value, with the line on which it is written.
#[track_caller]
fn here<T>(value: T) -> (T, u32) {
    (value, Location::caller().line())
}

fn at(line: u32) -> String {
    format!("{}:{line}:", file!())
}

#[track_caller]
fn assert_points_at(verdict: Result<Report, Failure>, kind: FailureKind, line: u32) -> String {
    let failure = assert_fails(verdict, kind, &[&format!("--> {}", at(line))]);
    assert_eq!((failure.location().file(), failure.location().line()), (file!(), line));
    failure.to_plain_text()
}

#[tokio::test]
async fn every_branch_and_member_has_its_own_line() {
    let (mut tc, port) = ponger();
    let (branch, branch_line) = here(expect(port.sends(Pong(1))));
    let (pattern, pattern_line) = here(port.sends(Pong(2)));
    let (step, step_line) = here(expect(port.sends(Pong(3))));
    let (group, group_line) = here(unordered((pattern, step)));
    tc.body(either(branch, group));
    let report = assert_points_at(tc.check().await, FailureKind::Missing, branch_line);
    for wanted in [
        format!("Pong(1) on PingPong\n      at {}", at(branch_line)),
        format!("2 of 2 pending\n      at {}", at(group_line)),
        format!("Pong(2) on PingPong, at {}", at(pattern_line)),
        format!("Pong(3) on PingPong, at {}", at(step_line)),
    ] {
        assert!(report.contains(&wanted), "no {wanted:?} in\n{report}");
    }
}

#[tokio::test]
async fn the_timeline_says_which_line_decided_each_fate() {
    let (mut tc, port) = worker();
    let (burst, triggered) = here(trigger(&port, Job::Burst(4)));
    let (step, matched) = here(expect(port.sends(Pong(2))));
    let (block, allowed) = here(seq((burst, step)).allow(port.sends(Pong(0))));
    let (_, dropped) = here(tc.drop(port.sends(Pong(1))));
    let (_, disallowed) = here(tc.disallow(port.sends(Pong(3))));
    let report =
        assert_points_at(tc.body(block).check().await, FailureKind::Disallowed, disallowed);
    let fates = [
        ("triggered", triggered),
        ("allowed", allowed),
        ("dropped", dropped),
        ("matched", matched),
    ];
    for (fate, line) in fates {
        assert!(report.contains(&format!("{fate} at locations.rs:{line}\n")), "{report}");
    }
}

#[tokio::test]
async fn an_event_after_the_end_points_at_the_check() {
    let (mut tc, port) = ponger();
    let (verdict, line) = here(tc.body(trigger(&port, Ping(1))).check().await);
    assert_points_at(verdict, FailureKind::Unexpected, line);
}

#[tokio::test]
async fn a_step_is_preferred_to_the_end_of_the_spec() {
    let (mut tc, port) = ponger();
    let (step, line) = here(expect(port.sends(Pong(2))));
    tc.body((trigger(&port, Ping(1)), either((), step)));
    assert_points_at(tc.check().await, FailureKind::Unexpected, line);
}

#[tokio::test(start_paused = true)]
async fn a_closed_input_points_at_the_first_trigger_that_it_lost() {
    let mut tc = TestContext::new();
    let input = tc.input("requests", tokio::sync::mpsc::channel(1).0);
    let (step, line) = here(trigger(&input, 1));
    tc.body((step, trigger(&input, 2)));
    assert_points_at(tc.check().await, FailureKind::Channel, line);
}

#[tokio::test]
async fn a_failed_inspection_points_at_its_inspect() {
    let mut tc = TestContext::new();
    let ponger = tc.under_test(Ponger::default());
    let (step, line) = here(inspect(&ponger, |_| false));
    assert_points_at(tc.body(step).check().await, FailureKind::Inspection, line);
}

#[tokio::test]
async fn an_ambiguity_points_at_both_actions() {
    let (mut tc, port) = ponger();
    let (first, first_line) = here(trigger(&port, Ping(1)));
    let (second, second_line) = here(trigger(&port, Ping(2)));
    tc.body(either(first, second));
    let report = assert_points_at(tc.check().await, FailureKind::Ambiguous, first_line);
    assert!(report.contains(&at(second_line)), "{report}");
}

#[tokio::test]
async fn each_kind_of_loop_gives_its_iteration() {
    let (mut tc, port) = worker();
    let pong = expect(port.sends_any());
    tc.body((trigger(&port, Job::Burst(3)), repeat(1.., repeat(1..=4, repeat(2, pong)))));
    let phrase = "iteration 1, iteration 2 of at most 4, iteration 2 of 2";
    assert_fails(tc.check().await, FailureKind::Missing, &[phrase]);
}

#[tokio::test(start_paused = true)]
async fn a_closed_input_points_at_its_own_trigger_and_not_at_one_like_it() {
    let (closed, _) = tokio::sync::mpsc::unbounded_channel();
    let (open, _receiver) = tokio::sync::mpsc::unbounded_channel();
    let mut tc = TestContext::new();
    let (closed, open) = (tc.input("closed", closed), tc.input("open", open));
    let (line, lost) = (line!(), trigger(&closed, 7));
    let failure = tc.body((lost, trigger(&open, 7))).check().await.unwrap_err();
    assert_eq!((failure.kind(), failure.location().line()), (FailureKind::Channel, line));
}
