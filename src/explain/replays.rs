//! Words for a schedule: how it departs from the plain order, and why it does not fit.

use crate::base::{Line, Rules};
use crate::choice::{ChoiceKind, Departure, Mismatch};
use crate::report::{Diagnosis, FailureKind, Item, milliseconds};

pub(crate) fn mismatch(mismatch: Mismatch, is_replay: bool, line: Line) -> Diagnosis {
    let (headline, hint) = if is_replay {
        (
            "the schedule does not fit this test",
            "if the test or the names of its components have changed, run `explore` again for a new schedule",
        )
    } else {
        (
            "the test is not deterministic: its choices differ between runs",
            "build the same test in every run, seed its randomness, and spawn its tasks with `tc.spawn`",
        )
    };
    let mut diagnosis = Diagnosis::new(FailureKind::Replay, headline, line).hinting(hint);
    if let Mismatch::Unavailable(Departure::At(point, _)) = mismatch
        && is_replay
        && !point.time.is_zero()
    {
        diagnosis = diagnosis.hinting(format!(
            "that departure is tied to the test time {}, so it misses if the code's timing has \
             changed or is random",
            milliseconds(point.time)
        ));
    }
    diagnosis.noting([describe(mismatch)])
}

/// Adds a replay's sentences about its departures, and the one that it has left `unused`.
pub(crate) fn with_story(
    mut diagnosis: Diagnosis,
    story: Vec<String>,
    unused: Option<Mismatch>,
) -> Diagnosis {
    // A wait that is longer than the rest of the run has done its work.
    let unused = unused.filter(|it| !matches!(it, Mismatch::Unavailable(Departure::Wait(..))));
    if let Some(unused) = unused.filter(|_| diagnosis.kind != FailureKind::Replay) {
        diagnosis.notes.push(format!(
            "the check ended before the whole schedule was used: {}",
            describe(unused)
        ));
    }
    if story.is_empty() {
        return diagnosis;
    }
    let items = story.into_iter().map(Item::plain);
    diagnosis.listing("how this order departs from the plain one", items.collect())
}

fn describe(mismatch: Mismatch) -> String {
    match mismatch {
        Mismatch::Diverged => "the same choices as in an earlier run led to other events".to_owned(),
        Mismatch::Unavailable(departure) => describe_unavailable(departure),
        Mismatch::Rules(Rules::Strict) => {
            "it is from a strict run: replay it on `TestContext::strict()`, or in `explore(..).strict()`".to_owned()
        }
        Mismatch::Rules(Rules::Lenient) => {
            "it is from a run that was not strict: replay it on `TestContext::new()`".to_owned()
        }
    }
}

fn describe_unavailable(departure: Departure) -> String {
    let reason = match departure {
        Departure::Deliver { number, .. } => {
            format!(
                "wants incoming event {} from a channel that had none then",
                u64::from(number) + 1
            )
        }
        Departure::Fate(kind, _) => kind.row().refusal.to_owned(),
        Departure::Wait(..) => {
            "is for an event that did not come, or that fewer could overtake".to_owned()
        }
        Departure::Answer(..) => ChoiceKind::Value.row().refusal.to_owned(),
        Departure::At(_, choice) => choice.kind().row().refusal.to_owned(),
    };
    format!("`{departure}` {reason}")
}
