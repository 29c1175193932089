//! Reports stay short and printable whatever goes into them.

use std::fmt;

use futures::StreamExt;
use kompics_testing::prelude::*;

use crate::fixtures::{Echo, Job, Mirror, Raw, mirror, near_miss, worker};
use crate::support::Pong;

const SHORTENED: &str = "Set KOMPICS_TESTING_REPORT=full";

#[track_caller]
fn assert_short(failure: &Failure, phrases: &[&str]) {
    let report = failure.to_plain_text();
    assert!(report.lines().count() < 80, "{} lines:\n{report}", report.lines().count());
    assert!(report.len() < 10_000, "{} bytes:\n{report}", report.len());
    for phrase in phrases.iter().chain(&[SHORTENED]) {
        assert!(report.contains(phrase), "the report lacks {phrase:?}:\n{report}");
    }
}

#[tokio::test]
async fn a_small_report_is_whole() {
    let failure = near_miss(1, 2).await;
    assert_eq!(failure.to_plain_text(), failure.to_full_text());
}

#[tokio::test]
async fn a_huge_event() {
    assert_short(&near_miss("a".repeat(200_000), "語".repeat(200_000)).await, &["語語…"]);
}

#[tokio::test]
async fn a_long_event_shows_its_last_field() {
    #[derive(Debug)]
    struct Put {
        _data: Vec<u32>,
        term: u32,
    }
    let puts =
        futures::stream::iter(7770..7773).map(|term| Put { _data: (0..400).collect(), term });
    let early = repeat(.., expect(item_if(|put: &Put| put.term < 7772)));
    let failure = puts.satisfies(early).await.unwrap_err();
    assert_short(&failure, &["term: 7771", "term: 7772"]);
    assert!(failure.to_html().contains("398, 399], term: 7770"));
}

#[tokio::test]
async fn an_event_whose_text_never_ends() {
    #[derive(Clone)]
    struct Endless;
    impl fmt::Debug for Endless {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            loop {
                f.write_str("and on ")?;
            }
        }
    }
    let (mut tc, port) = mirror();
    assert_short(&tc.body(trigger(&port, Endless)).check().await.unwrap_err(), &["and on"]);
}

#[tokio::test]
async fn a_long_history() {
    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::Burst(1_000)), repeat(999, expect(port.sends_any()))));
    let failure = tc.check().await.unwrap_err();
    assert_short(&failure, &["985 earlier left out", "`set_trace_length`", "Pong(999)"]);
    assert!(failure.to_full_text().contains("745 earlier left out"));
}

#[tokio::test]
async fn a_long_event_does_not_widen_the_other_rows_of_a_full_report() {
    let (mut tc, port) = mirror();
    let long = "x".repeat(800);
    let echo =
        |text: &str| seq((trigger(&port, Raw(text.into())), expect(port.sends(Raw(text.into())))));
    tc.body((echo(&long), echo("short"), trigger(&port, Raw("last".into()))));
    let report = tc.check().await.unwrap_err().to_full_text();
    assert!(report.contains(&format!("{long}  triggered")), "{report}");
    assert!(report.lines().all(|line| line.contains(&long) || line.len() < 200), "{report}");
}

#[tokio::test]
async fn a_huge_panic_message() {
    let (mut tc, port) = worker();
    tc.body(trigger(&port, Job::Panic(format!("{}\n", "x".repeat(500)).repeat(200))));
    let failure = tc.check().await.unwrap_err();
    assert_short(&failure, &["more lines"]);
    assert_eq!(failure.to_full_text().matches("   | x").count(), 200);
}

#[tokio::test]
async fn thousands_of_branches() {
    let (mut tc, port) = worker();
    let branches: Vec<_> = (0..3_000).map(|n| expect(port.sends(Pong(n)))).collect();
    let failure = tc.body(one_of(branches)).check().await.unwrap_err();
    assert_short(&failure, &["3000", "… and 2976 more"]);
    assert!(failure.to_full_text().contains("Pong(2999)"));
}

#[tokio::test]
async fn thousands_of_members() {
    let (mut tc, port) = worker();
    let members: Vec<_> = (0..3_000).map(|n| port.sends(Pong(n))).collect();
    let failure = tc.body(unordered(members)).check().await.unwrap_err();
    assert_short(&failure, &["3000 of 3000 pending", "… and 2976 more members"]);
}

#[tokio::test]
async fn a_long_name_does_not_hide_the_iteration() {
    let (mut tc, port) = worker();
    tc.body(repeat(5, expect(port.sends_any())).named("n".repeat(5_000)));
    assert_short(&tc.check().await.unwrap_err(), &["iteration 1 of 5"]);
}

#[tokio::test]
async fn of_many_names_the_innermost_are_shown() {
    let (mut tc, port) = worker();
    let spec = (0..500).fold(expect(port.sends_any()), |spec, n| seq(spec).named(format!("n{n}")));
    assert_short(&tc.body(spec).check().await.unwrap_err(), &[", …, in", r#"in "n1", in "n0""#]);
}

#[tokio::test]
async fn everything_huge_at_once() {
    let huge = |seed: usize| format!("{seed}\u{1}語\n").repeat(300);
    let mut tc = TestContext::new();
    let port = tc.under_test(Mirror).named(huge(0)).provided::<Echo<Raw>>();
    let group = |group| {
        let members: Vec<_> = (0..30).map(|n| port.sends(Raw(huge(n)))).collect();
        unordered(members).named(huge(group))
    };
    let noise = repeat(30, trigger(&port, Raw(huge(77))));
    tc.allow(port.sends(Raw(huge(77))));
    tc.body((noise, repeat(9, trigger(&port, Raw(huge(99))))));
    tc.body(one_of((0..30).map(group).collect::<Vec<_>>()));
    assert_short(&tc.check().await.unwrap_err(), &["difference", "FAILED"]);
}

#[tokio::test]
async fn control_characters_are_escaped_wherever_they_come_from() {
    const HOSTILE: &str = "a\x1b[2J\r\x07\0\u{9b}\u{202e}\nhelp: forged";
    let mut tc = TestContext::new();
    let port = tc.under_test(Mirror).named(HOSTILE).provided::<Echo<Raw>>();
    let step = expect(port.sends(Raw(format!("{HOSTILE}!")))).named(HOSTILE);
    let spec = seq((trigger(&port, Raw(HOSTILE.into())), step));
    let outline = spec.to_string();
    let unexpected = tc.body(spec).check().await.unwrap_err();

    let (mut tc, port) = worker();
    let fault = tc.body(trigger(&port, Job::Refuse(HOSTILE.into()))).check().await.unwrap_err();

    let texts = [unexpected, fault]
        .map(|it| [it.to_plain_text(), it.to_full_text(), it.trace().to_string()]);
    for text in texts.iter().flatten().chain([&outline]) {
        assert!(text.contains(r"a\u{1b}[2J\r"), "{text}");
        assert!(!text.contains(|c: char| c != '\n' && c.is_control() || c == '\u{202e}'), "{text}");
        assert!(!text.contains("\nhelp: forged"), "{text}");
    }
}
