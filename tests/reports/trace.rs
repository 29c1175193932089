//! The trace as data, and as a timeline.

use kompics_testing::prelude::*;
use kompics_testing::{Direction, Fate, Trace};

use crate::fixtures::{Job, Jobs, Raw, Worker, near_miss, ponger, worker};
use crate::support::{Ping, PingPong, Pinger, Pong, ms};

fn story(trace: &Trace) -> Vec<(&str, Direction, Fate)> {
    trace.iter().map(|entry| (entry.event(), entry.direction(), entry.fate())).collect()
}

#[tokio::test(start_paused = true)]
async fn every_event_and_step_has_its_fate() {
    let mut tc = TestContext::new();
    let worker = tc.under_test(Worker);
    let port = worker.provided::<Jobs>();
    tc.allow(port.sends(Pong(0))).drop(port.sends(Pong(1))).body((
        trigger(&port, Job::Burst(4)),
        consume(port.sends(Pong(2)), drop),
        answer(&port, |pong| (pong.0 == 3).then(|| Job::Refuse("no".into()))),
        expect(worker.faults()),
        (inspect(&worker, |_| true), quiet(ms(5)), run(|| async {})),
        (emit(&port, Pong(8)), emit(&port, Pong(9))),
    ));
    let failure = tc.check().await.unwrap_err();
    assert_eq!(
        story(failure.trace()),
        [
            ("Burst(4)", Direction::In, Fate::Triggered),
            ("Pong(0)", Direction::Out, Fate::Allowed),
            ("Pong(1)", Direction::Out, Fate::Dropped),
            ("Pong(2)", Direction::Out, Fate::Consumed),
            ("Pong(3)", Direction::Out, Fate::Answered),
            ("Refuse(\"no\")", Direction::In, Fate::Triggered),
            ("no", Direction::Fault, Fate::Matched),
            ("inspect", Direction::Step, Fate::Performed),
            ("quiet for 5ms", Direction::Step, Fate::Performed),
            ("run", Direction::Step, Fate::Performed),
            ("Pong(8)", Direction::Out, Fate::Emitted),
            ("Pong(9)", Direction::Out, Fate::Emitted),
            ("Pong(8)", Direction::Out, Fate::Failed),
            ("Pong(9)", Direction::Out, Fate::Queued),
        ]
    );
}

#[tokio::test]
async fn an_entry_names_its_place_and_its_counterparts() -> Result<(), Failure> {
    let (mut tc, port) = ponger();
    for (name, pings) in [("alice", vec![1]), ("bob", vec![])] {
        let client = tc.peer(Pinger::sending(pings)).named(name);
        tc.connect(&port, &client.required::<PingPong>());
    }
    let (step, line) = (expect(port.receives_any()), line!());
    let report = tc.body((step, expect(port.sends_any()))).check().await?;
    let [ping, pong] = report.trace().iter().collect::<Vec<_>>()[..] else { panic!("{report}") };
    assert_eq!(ping.component().as_deref(), Some("Ponger"));
    assert_eq!(ping.port().as_deref(), Some("PingPong"));
    assert_eq!(ping.location().map(|it| it.line()), Some(line));
    assert_eq!(ping.counterparts(), ["alice"]);
    assert_eq!(pong.counterparts(), ["alice", "bob"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn each_check_has_its_own_trace_and_clock() -> Result<(), Failure> {
    let (mut tc, port) = worker();
    for _ in 0..2 {
        tc.body((trigger(&port, Job::After(ms(250), 1)), expect(port.sends_any())));
        let report = tc.check().await?;
        let times: Vec<_> = report.trace().iter().map(|entry| entry.time()).collect();
        assert_eq!((times, report.elapsed()), (vec![ms(0), ms(250)], ms(250)));
        assert!(report.to_string().starts_with("passed after 250ms"), "{report}");
    }
    Ok(())
}

#[tokio::test]
async fn the_trace_keeps_as_many_of_the_last_entries_as_it_is_told() -> Result<(), Failure> {
    let all = ["Burst(2)", "Pong(0)", "Pong(1)"];
    for length in 0..=4 {
        let (mut tc, port) = worker();
        tc.set_trace_length(length).allow(anything()).body(trigger(&port, Job::Burst(2)));
        let report = tc.check().await?;
        let (trace, left_out) = (report.trace(), all.len().saturating_sub(length));
        assert_eq!(trace.iter().map(|entry| entry.event()).collect::<Vec<_>>(), all[left_out..]);
        assert_eq!((trace.left_out(), trace.is_empty()), (left_out, length == 0));
        assert_eq!(trace.to_string().contains("left out"), left_out > 0);
    }
    Ok(())
}

#[tokio::test]
async fn queued_events_never_push_the_culprit_out_of_a_short_trace() {
    for length in 1..=8 {
        let (mut tc, port) = worker();
        tc.set_trace_length(length).body(trigger(&port, Job::Burst(9)));
        let failure = tc.check().await.unwrap_err();
        assert!(failure.trace().iter().any(|entry| entry.fate() == Fate::Failed), "{failure}");
    }
}

#[tokio::test]
async fn a_failure_explains_itself_with_no_trace() {
    let (mut tc, port) = ponger();
    tc.set_trace_length(0).body(trigger(&port, Ping(1)));
    let report = tc.check().await.unwrap_err().to_plain_text();
    assert!(report.contains("Pong(1)") && report.contains("`set_trace_length`"), "{report}");
    assert!(!report.contains("outcome"), "an empty table has no headings:\n{report}");
}

#[tokio::test]
async fn an_entry_keeps_the_first_1024_bytes_of_its_event() {
    for (length, ending) in [(1024, ""), (1025, "…"), (5_000, "…"), (70_000, "…")] {
        let failure = near_miss(Raw(String::new()), Raw("x".repeat(length))).await;
        assert_eq!(story(failure.trace())[0].0, "x".repeat(1024) + ending);
    }
}

#[tokio::test]
async fn a_timeline_has_the_first_1024_bytes_of_an_event_and_the_last_512() {
    let (head, tail) = ("h".repeat(1024), "t".repeat(512));
    let (whole, cut) = (format!("{head}{tail}"), format!("{head}…{tail}"));
    for (middle, kept) in [(0, &whole), (1, &cut), (64_000, &cut), (64_001, &format!("{head}…"))]
    {
        let event = Raw(format!("{head}{}{tail}", "m".repeat(middle)));
        let timeline = near_miss(Raw(String::new()), event).await.trace().to_string();
        assert!(timeline.split_whitespace().any(|cell| cell == kept), "with {middle} between");
    }
}

#[tokio::test]
async fn a_trace_is_iterated_from_either_end() {
    let report =
        futures::stream::iter([1, 2]).satisfies(repeat(2, expect(anything()))).await.unwrap();
    let mut entries = report.trace().into_iter().map(|entry| entry.event());
    assert_eq!((entries.len(), entries.next_back(), entries.next()), (2, Some("2"), Some("1")));
}
