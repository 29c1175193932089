//! How a run of a simulation can end, and the words for that.

use std::fmt::Debug;
use std::time::Duration;

use crate::base::{BRIEF_TEXT, Line, SeenPanic, debug_text, plural};
use crate::report::{Diagnosis, FailureKind, Item};

pub trait Sealed {}

/// What the body of a simulation may give: `()`, or a `Result` whose `Err` fails the run. This
/// trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither `()` nor a `Result<(), E>` with `E: Debug`"
)]
pub trait TestOutput: Sealed {
    #[doc(hidden)]
    fn into_error(self) -> Option<String>;
}

impl Sealed for () {}

impl TestOutput for () {
    fn into_error(self) -> Option<String> {
        None
    }
}

impl<E: Debug> Sealed for Result<(), E> {}

impl<E: Debug> TestOutput for Result<(), E> {
    fn into_error(self) -> Option<String> {
        self.err().map(|error| debug_text(format_args!("{error:?}"), 8 * BRIEF_TEXT))
    }
}

/// What a simulation has been told, beyond the options of its search.
#[derive(Clone, Copy, Debug)]
pub(super) struct RunLimits {
    pub(super) timeout: Duration,
    /// `None` unless the test has set it.
    pub(super) quiet_period: Option<Duration>,
    pub(super) time_limit: Duration,
    pub(super) max_preemptions: usize,
    pub(super) forbids_leaks: bool,
    pub(super) line: Line,
}

impl RunLimits {
    /// How long the other tasks get after the body has returned.
    pub(super) fn time_for_tasks(&self) -> Duration {
        self.quiet_period.unwrap_or(Duration::from_secs(if self.forbids_leaks { 60 } else { 1 }))
    }

    pub(super) fn returned_error(&self, error: String) -> Diagnosis {
        Diagnosis::new(FailureKind::Fault, "the body returned an error", self.line).saying(error)
    }

    /// `who` is `None` for code that is not tracked.
    pub(super) fn panicked(
        &self,
        who: Option<String>,
        SeenPanic { message, location, .. }: SeenPanic,
    ) -> Diagnosis {
        let who = who.unwrap_or_else(|| "a task that is not tracked".to_owned());
        Diagnosis::new(FailureKind::Fault, format!("{who} panicked at {location}"), self.line)
            .saying(message)
    }

    pub(super) fn stuck(&self, waiting: Vec<String>) -> Diagnosis {
        let headline = format!(
            "the body has not returned, and nothing tracked was woken for {:?}",
            self.timeout
        );
        Diagnosis::new(FailureKind::Stuck, headline, self.line)
            .listing("still waiting", items(waiting))
            .hinting(
                "look for a deadlock, a lost wake-up, or what a cancelled future never gave back; \
                 `.with_timeout` allows a longer wait",
            )
            .hinting("the paused clock does not wait for a thread or a socket")
    }

    /// `tracked` names those of the `tasks` that it knows.
    pub(super) fn leaked(&self, tracked: Vec<String>, tasks: usize) -> Diagnosis {
        let count = plural(tasks.max(1), "task");
        let headline =
            format!("{count} still alive {:?} after the body returned", self.time_for_tasks());
        let diagnosis = Diagnosis::new(FailureKind::Stuck, headline, self.line);
        match tracked.is_empty() {
            true => {
                diagnosis.hinting("a task from `kompics_testing::spawn` is named here by its line")
            }
            false => diagnosis.listing("still waiting", items(tracked)),
        }
    }

    pub(super) fn out_of_time(&self) -> Diagnosis {
        let headline = format!("a run went past its time limit of {:?}", self.time_limit);
        Diagnosis::new(FailureKind::Limit, headline, self.line).hinting(SPINS).hinting(
            "if it needs longer, use `.with_time_limit` or set KOMPICS_TESTING_TIME_FACTOR",
        )
    }

    pub(super) fn out_of_turns(&self, turns: u32, running: Vec<String>) -> Diagnosis {
        Diagnosis::new(
            FailureKind::Limit,
            format!("a run had not ended after {turns} turns"),
            self.line,
        )
        .listing("not ended", items(running))
        .hinting(SPINS)
        .hinting("beside a task that wakes on a timer for ever, a deadlock also ends in this way")
    }
}

const SPINS: &str =
    "look for code that blocks its thread or loops; no time passes while any task can run";

fn items(texts: Vec<String>) -> Vec<Item> {
    texts.into_iter().map(Item::plain).collect()
}
