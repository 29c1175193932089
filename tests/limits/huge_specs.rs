//! No spec overflows the stack or costs more than its text suggests.

use std::fmt::{self, Write};

use kompics_testing::interleave;
use kompics_testing::prelude::*;
use peak_alloc::PeakAlloc;

use crate::child::{is_child, rerun};
use crate::fixtures::{Job, Jobs, worker};
use crate::support::{Pong, assert_fails, ms, paused_runtime};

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

#[tokio::test]
async fn nested_interleaves_reach_a_limit() {
    let verdict = nested(|spec, _| interleave((spec, ()))).await;
    assert_fails(verdict, FailureKind::Limit, &["limit of 1000\n", "Limit::Depth"]);
}

#[tokio::test]
async fn nested_interleaves_are_checked_and_reported_once_the_limit_is_raised() {
    for (pongs, kind) in [(2, None), (1, Some(FailureKind::Missing))] {
        let (mut tc, port) = worker();
        let innermost = seq((trigger(&port, Job::Burst(pongs)), expect(port.sends(Pong(1)))));
        let spec = (0..HUGE / 5).fold(innermost, |spec, _| interleave((spec,)));
        tc.set_limit(Limit::Depth, HUGE).allow(port.sends(Pong(0))).body(spec);
        assert_eq!(tc.check().await.err().map(|failure| failure.kind()), kind);
    }
}

/// Checks a spec against three pongs, with the default limits, in a process of its own.
/// The check, with its report, may add 200 MB to the heap.
fn assert_fits_in_memory(expected: Option<FailureKind>, spec: fn(&Provided<Jobs>) -> Spec) {
    assert_fits_with_pongs(3, expected, spec);
}

fn assert_fits_with_pongs(
    pongs: u32,
    expected: Option<FailureKind>,
    spec: fn(&Provided<Jobs>) -> Spec,
) {
    if !is_child() {
        print!("{}", rerun(&[]));
        return;
    }
    paused_runtime().block_on(async {
        let (mut tc, port) = worker();
        tc.body((trigger(&port, Job::Burst(pongs)), spec(&port)));
        let before = PeakAlloc.current_usage();
        PeakAlloc.reset_peak_usage();
        let began = std::time::Instant::now();
        let failure = tc.check().await.err();
        let megabytes = (PeakAlloc.peak_usage() - before) / 1_000_000;
        println!("peak heap: {megabytes} MB, time: {:.1?}", began.elapsed());
        assert_eq!(failure.as_ref().map(Failure::kind), expected, "{failure:?}");
        assert!(megabytes < 200);
    });
}

fn pong(port: &Provided<Jobs>) -> Spec {
    expect(port.sends_any())
}

fn wrapped(times: usize, inner: Spec, wrap: impl Fn(Spec) -> Spec) -> Spec {
    (0..times).fold(inner, |spec, _| wrap(spec))
}

const LIMIT: Option<FailureKind> = Some(FailureKind::Limit);
const UNEXPECTED: Option<FailureKind> = Some(FailureKind::Unexpected);
const MISSING: Option<FailureKind> = Some(FailureKind::Missing);

#[test]
fn memory_for_a_thousand_nested_ranges() {
    assert_fits_in_memory(LIMIT, |port| wrapped(1000, pong(port), |it| repeat(1.., it)));
}

#[test]
fn memory_for_a_thousand_nested_bounded_ranges() {
    assert_fits_in_memory(LIMIT, |port| wrapped(1000, pong(port), |it| repeat(1..=3, it)));
}

#[test]
fn memory_for_a_choice_with_too_many_branches() {
    assert_fits_in_memory(LIMIT, |port| one_of(vec![pong(port); HUGE + 1]));
}

#[test]
fn memory_for_a_choice_with_millions_of_branches() {
    assert_fits_in_memory(LIMIT, |port| one_of(vec![pong(port); 99 * HUGE]));
}

#[test]
fn memory_for_a_wide_choice_deep_inside_blocks() {
    assert_fits_in_memory(MISSING, |port| {
        let choice = one_of(vec![repeat(9, pong(port)); 20_000]);
        wrapped(90, choice, |it| repeat(2, it).named("level"))
    });
}

#[test]
fn memory_for_a_wide_choice_that_tolerates_deep_inside_optional_blocks() {
    assert_fits_in_memory(None, |port| {
        let choice = one_of(vec![expect(port.sends(Pong(9))); 10_000]);
        wrapped(200, choice, |it| repeat(..=1, it)).allow(anything())
    });
}

#[test]
fn memory_for_a_wide_choice_of_large_groups() {
    assert_fits_in_memory(LIMIT, |port| {
        one_of(vec![unordered(vec![pong(port); 300]); 30_000]).block_expect(anything())
    });
}

#[test]
fn memory_for_a_long_row_of_empty_choices() {
    assert_fits_in_memory(None, |port| {
        seq((vec![either((), ()); 3 * HUGE], repeat(3, pong(port))))
    });
}

#[test]
fn memory_for_doubling_up_to_the_size_limit() {
    assert_fits_in_memory(MISSING, |port| {
        let half = |name, it: &Spec| repeat(2, it).named(name).within(ms(1));
        wrapped(21, pong(port), |it| repeat(2, (half("left", &it), half("right", &it))))
    });
}

#[test]
fn memory_for_named_rounds_up_to_the_size_limit() {
    assert_fits_in_memory(MISSING, |port| {
        let round = seq(vec![repeat(2, pong(port)).named("step"); 1600]);
        (0..3000).map(|n| seq(&round).named(format!("round {n}")).within(ms(n))).collect()
    });
}

#[test]
fn memory_for_the_widest_choice_before_the_longest_spec() {
    assert_fits_in_memory(MISSING, |port| {
        let rest = vec![seq(vec![repeat(2, ()); 3000]); 3000];
        seq((one_of(vec![repeat(9, pong(port)); HUGE]), rest))
    });
}

#[test]
fn memory_for_interleaved_branches_that_all_overlap() {
    assert_fits_in_memory(LIMIT, |port| interleave(vec![pong(port); 100]));
}

#[test]
fn memory_for_a_wide_interleave() {
    assert_fits_in_memory(LIMIT, |port| interleave(vec![repeat(.., pong(port)); HUGE]));
}

#[test]
fn memory_for_interleaves_that_double_up_to_the_size_limit() {
    assert_fits_in_memory(LIMIT, |port| wrapped(22, pong(port), |it| interleave((&it, &it))));
}

#[test]
fn memory_for_interleaved_branches_deep_inside_blocks() {
    assert_fits_in_memory(LIMIT, |port| {
        interleave(vec![wrapped(90, pong(port), |it| repeat(2, it)); HUGE])
    });
}

fn captured_pong(port: &Provided<Jobs>) -> Spec {
    expect(port.sends_any().capture(&Slot::new(), |Pong(n)| *n))
}

#[test]
fn memory_for_a_wide_choice_in_a_spec_with_many_slots() {
    assert_fits_in_memory(LIMIT, |port| {
        let others: Spec = (0..500).map(|_| captured_pong(port)).collect();
        seq((one_of(vec![repeat(9, captured_pong(port)); 50_000]), others))
    });
}

#[test]
fn memory_for_a_group_that_captures_more_with_each_event() {
    assert_fits_with_pongs(3_000, LIMIT, |port| unordered(vec![captured_pong(port); 3_000]));
}

#[test]
fn memory_for_the_report_on_a_group_of_a_million() {
    assert_fits_in_memory(UNEXPECTED, |port| {
        unordered(vec![expect(port.sends(Pong(9))); 10 * HUGE])
    });
}

#[test]
fn memory_for_the_report_on_branches_with_long_names() {
    assert_fits_in_memory(UNEXPECTED, |port| {
        one_of(vec![seq(expect(port.sends(Pong(9)))).named("x".repeat(20_000)); 30_000])
    });
}
