//! How long the two tests of a pair are, and which bugs each of them misses.

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use kompics_testing::prelude::*;

use crate::support::paused_runtime;

/// The kinds of failure that blame the test, and so do not count as catching a bug.
const MISTAKES: [FailureKind; 3] =
    [FailureKind::InvalidSpec, FailureKind::Ambiguous, FailureKind::Limit];

pub struct Score {
    pub title: &'static str,
    pub lines_with_spec: usize,
    pub lines_by_hand: usize,
    pub bugs: usize,
    pub missed_with_spec: Vec<String>,
    pub missed_by_hand: Vec<String>,
}

impl Score {
    /// Panics unless both tests pass the code with no bug.
    pub fn measure<B: Copy + Debug>(
        title: &'static str,
        source: &str,
        bugs: &[B],
        with_spec: impl AsyncFn(Option<B>) -> Result<Report, Failure>,
        by_hand: impl AsyncFn(Option<B>),
    ) -> Self {
        let failure = |bug| run_alone(with_spec(bug)).expect("a check does not panic").err();
        let passes_by_hand = |bug| run_alone(by_hand(bug)).is_some();
        if let Some(failure) = failure(None) {
            panic!("{title}: the spec fails the right code:\n{failure}");
        }
        assert!(passes_by_hand(None), "{title}: the hand-written test fails the right code");
        let missed = |passes: &dyn Fn(Option<B>) -> bool| {
            bugs.iter().filter(|bug| passes(Some(**bug))).map(|bug| format!("`{bug:?}`")).collect()
        };
        Self {
            title,
            lines_with_spec: lines_of("with_spec", source),
            lines_by_hand: lines_of("by_hand", source),
            bugs: bugs.len(),
            missed_with_spec: missed(&|bug| {
                failure(bug).is_none_or(|failure| MISTAKES.contains(&failure.kind()))
            }),
            missed_by_hand: missed(&passes_by_hand),
        }
    }

    /// `helper` is the length of the function that the hand-written tests share.
    pub fn total(scores: &[Self], helper: usize) -> Self {
        Self {
            title: "**total**",
            lines_with_spec: scores.iter().map(|it| it.lines_with_spec).sum(),
            lines_by_hand: helper + scores.iter().map(|it| it.lines_by_hand).sum::<usize>(),
            bugs: scores.iter().map(|it| it.bugs).sum(),
            missed_with_spec: scores.iter().flat_map(|it| it.missed_with_spec.clone()).collect(),
            missed_by_hand: scores.iter().flat_map(|it| it.missed_by_hand.clone()).collect(),
        }
    }

    /// Its row of the table, without the last column.
    fn figures(&self) -> String {
        let Self { title, lines_with_spec, lines_by_hand, bugs, .. } = self;
        let [with_spec, by_hand] =
            [&self.missed_with_spec, &self.missed_by_hand].map(|missed| bugs - missed.len());
        format!(
            "| {title} | {lines_with_spec} | {lines_by_hand} | {bugs} | {with_spec} | {by_hand} |"
        )
    }
}

/// The scores as a Markdown table.
pub fn table(scores: &[Score], helper: usize) -> String {
    let head = "| topic | lines, spec | lines, by hand | bugs | caught, spec | caught, by hand \
                | missed by hand |\n| --- | ---: | ---: | ---: | ---: | ---: | --- |\n";
    let row = |it: &Score| format!("{} {} |\n", it.figures(), it.missed_by_hand.join(", "));
    let rows: String = scores.iter().map(row).collect();
    let total = Score::total(scores, helper).figures();
    format!("{head}{rows}| the helper `soon` | | {helper} | | | | |\n{total} |\n")
}

/// The lines of a top-level async function in formatted source.
pub fn function<'s>(name: &str, source: &'s str) -> impl Iterator<Item = &'s str> {
    let signature = format!("async fn {name}");
    let from_start = source.lines().skip_while(move |line| !line.contains(&signature));
    from_start.take_while(|line| *line != "}").chain(["}"])
}

/// Blank lines and comments do not count.
pub fn lines_of(name: &str, source: &str) -> usize {
    let lines = function(name, source).map(str::trim);
    lines.filter(|line| !line.is_empty() && !line.starts_with("//")).count()
}

/// Runs a test as `#[tokio::test(start_paused = true)]` would. `None` if it panics.
fn run_alone<T>(test: impl Future<Output = T>) -> Option<T> {
    let guarded = async { tokio::time::timeout(Duration::from_secs(86_400), test).await };
    let outcome = catch_unwind(AssertUnwindSafe(|| paused_runtime().block_on(guarded)));
    Some(outcome.ok()?.expect("a test that hangs has caught nothing"))
}
