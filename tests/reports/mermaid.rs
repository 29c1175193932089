//! The trace as a sequence diagram.

use kompics_testing::prelude::*;

use crate::fixtures::{Echo, Job, Mirror, Raw, pin_text, ponger, worker};
use crate::support::{Ping, PingPong, Pinger, Pong, ms};

#[tokio::test(start_paused = true)]
async fn a_failure_with_a_peer() {
    let (mut tc, port) = ponger();
    let client = tc.peer(Pinger::sending([1, 2])).named("client");
    tc.connect(&port, &client.required::<PingPong>());
    tc.drop(port.receives(Ping(2))).body((
        (expect(port.receives(Ping(1))), expect(port.sends(Pong(1)))),
        (quiet(ms(5)), trigger(&port, Ping(3))),
    ));
    let failure = tc.check().await.unwrap_err();
    assert_eq!(failure.to_mermaid(), failure.trace().to_mermaid());
    pin_text("mermaid", &failure.to_mermaid());
}

#[tokio::test]
async fn an_event_between_two_components_under_test_has_one_arrow() -> Result<(), Failure> {
    let (mut tc, port) = ponger();
    let client = tc.under_test(Pinger::sending([1]));
    tc.connect(&port, &client.required::<PingPong>());
    let diagram = tc.allow(anything()).body(()).check().await?.to_mermaid();
    let arrows: Vec<_> = diagram.lines().map(str::trim).filter(|it| it.contains("->>")).collect();
    assert_eq!(arrows, ["P0->>P1: Ping(1) (allowed)", "P1->>P0: Pong(1) (allowed)"]);
    Ok(())
}

#[tokio::test]
async fn a_diagram_says_what_it_left_out() -> Result<(), Failure> {
    let (mut tc, port) = worker();
    tc.set_trace_length(2).allow(anything()).body(trigger(&port, Job::Burst(5)));
    assert!(tc.check().await?.to_mermaid().contains("Note over T: 4 earlier events left out"));
    Ok(())
}

#[tokio::test]
async fn users_text_cannot_change_the_diagram() -> Result<(), Failure> {
    let long = "<".repeat(5_000);
    let hostile =
        ["x\nT->>T: y", "a; end", "<b>&#35;</b>", "%%{init: {}}%%", "```", "", " ", &long];
    for text in hostile {
        let mut tc = TestContext::new();
        let port = tc.under_test(Mirror).named(text).provided::<Echo<Raw>>();
        tc.allow(anything()).body(trigger(&port, Raw(text.into())));
        let diagram = tc.check().await?.to_mermaid();
        let starts = ["participant P0 as ", "T->>P0: ", "P0->>T: "];
        assert_eq!(diagram.lines().count(), 2 + starts.len(), "{diagram}");
        for (line, start) in diagram.lines().skip(2).zip(starts) {
            let label = line.trim_start().strip_prefix(start).expect(line);
            assert!(!label.trim().is_empty() && label.len() < 2_000, "{line}");
            assert!(!label.contains(['<', '>', '%', '`', ':', '&', '{']), "{line}");
            assert_eq!(label.matches('#').count(), label.matches(';').count(), "{line}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_diagram_fits_what_mermaid_draws_and_says_what_that_cost() -> Result<(), Failure> {
    let line = |n| format!(r#"{{"jsonrpc":"2.0","id":{n},"method":"put","params":{{"key":"k"}}}}"#);
    for (kept, note) in [(256, "bytes of an event is left out"), (5_000, "earlier events left out")]
    {
        let lines = futures::stream::iter((1..=kept).map(line));
        let report = lines.satisfies(().allow(anything())).with_trace_length(kept).await?;
        let diagram = report.to_mermaid();
        assert!((30_000..=50_000).contains(&diagram.len()), "{}", diagram.len());
        assert!(diagram.contains(note), "{diagram}");
        assert_eq!(diagram.contains("earlier events"), kept > 256);
        assert!(diagram.lines().last().unwrap().contains(&kept.to_string()));
    }
    Ok(())
}
