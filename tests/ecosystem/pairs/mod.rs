//! The same tests with a spec and by hand, run against the same seeded bugs.
//!
//! Each topic has the code under test, its `Bug`s, and the tests `with_spec` and `by_hand`.
//!
//! - Both tests must pass the right code. Each run has a fresh current-thread runtime with a paused
//!   clock.
//! - A hand-written test catches a bug if it panics. A spec catches it if the check fails, other
//!   than as `InvalidSpec`, `Ambiguous` or `Limit`.
//! - Lines are those of the test function after `rustfmt`, at 100 columns with
//!   `use_small_heuristics = "Max"`. Blank lines, comments and imports do not count. The specs
//!   often put two or three related steps on one line, which `rustfmt` allows in a tuple and not
//!   for statements.

mod backpressure;
mod batching;
mod cancellation;
mod log_before_ack;
mod overlapping_calls;
mod retry;
mod score;
mod session;
mod shutdown;
mod throttle;

use std::time::Duration;

use self::score::{Score, lines_of, table};

const PAGE: &str = include_str!("../../../docs/hand-written.md");

/// The one helper of the hand-written tests. Its lines count once.
async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), future).await.expect("timed out")
}

macro_rules! scores {
    ($($topic:ident: $title:literal,)*) => {
        [$(Score::measure(
            $title,
            include_str!(concat!(stringify!($topic), ".rs")),
            $topic::BUGS,
            $topic::with_spec,
            $topic::by_hand,
        )),*]
    };
}

#[test]
fn specs_catch_every_bug_in_about_as_many_lines_and_the_manual_has_the_figures() {
    let scores = scores! {
        retry: "a retry schedule (`backon`)",
        batching: "batching (`tokio-stream`)",
        session: "a framed session (`tokio-util`)",
        shutdown: "graceful shutdown (`tokio-util`, `JoinSet`)",
        cancellation: "cancellation",
        overlapping_calls: "overlapping calls",
        backpressure: "backpressure",
        log_before_ack: "log before ack",
        throttle: "a throttled stream (`tokio-stream`)",
    };
    let helper = lines_of("soon", include_str!("mod.rs"));
    let (table, total) = (table(&scores, helper), Score::total(&scores, helper));
    assert!(total.bugs >= 25 && total.missed_with_spec.is_empty(), "\n{table}");
    assert!(100 * total.lines_with_spec <= 115 * total.lines_by_hand, "\n{table}");
    println!("{table}");

    let Score { bugs, lines_with_spec, lines_by_hand, .. } = total;
    let with_spec = bugs - total.missed_with_spec.len();
    let by_hand = bugs - total.missed_by_hand.len();
    let figures = format!(
        "Of {bugs} bugs, the specs catch {with_spec} in {lines_with_spec} lines, \
         and the hand-written tests catch {by_hand} in {lines_by_hand} lines."
    );
    let page = PAGE.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(page.contains(&figures), "docs/hand-written.md should say:\n\n{figures}");
}

#[test]
fn the_manual_quotes_a_pair_as_it_is() {
    let source = include_str!("retry.rs");
    for name in ["with_spec", "by_hand"] {
        let function = score::function(name, source).collect::<Vec<_>>().join("\n");
        assert!(PAGE.contains(&function), "docs/hand-written.md should quote:\n\n{function}");
    }
}
