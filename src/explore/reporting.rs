//! From a run that has failed to a report whose schedule replays it.

use std::time::{Duration, Instant};

use super::options::SearchEntry;
use super::runner::Runner;
use super::script::Script;
use super::shrink::shrink;
use super::symptom::Symptom;
use crate::choice::{Log, Schedule, Version};
use crate::report::{Failure, FailureKind};

/// How often a failure is replayed to see that it always fails, if that takes no longer than this.
const REPLAYS: (usize, Duration) = (24, Duration::from_secs(1));

/// How often a run that no schedule spells has to fail again, to show that it is no chance.
const CONFIRMATIONS: usize = 8;

const NOT_DETERMINISTIC: &str =
    "the test is not deterministic: one order has both passed and failed";

pub(super) struct Found {
    pub(super) failure: Failure,
    pub(super) log: Log,
    pub(super) run: usize,
}

pub(super) async fn of_plain_order(
    runner: &mut Runner,
    mut failure: Failure,
    log: &Log,
) -> Failure {
    if runner.stage.has_spared_words() {
        failure = match runner.in_words(Script::default().alone()).await.0 {
            Err(in_words) => in_words,
            Ok(_) => failure.noting(NOT_DETERMINISTIC.to_owned()),
        };
    }
    let failure = failure.noting(match runner.options.entry {
        SearchEntry::Explore => "this is the plain order, which a plain check runs too".to_owned(),
        SearchEntry::Simulate => {
            "this is the plain order, in which the search has changed nothing".to_owned()
        }
    });
    // With none of the later choices, a test may count on its closure being called once.
    if log.version == Version::V1
        || matches!(failure.kind(), FailureKind::InvalidSpec | FailureKind::Limit)
    {
        return failure;
    }
    replay(runner, failure.schedule(), &Symptom::of(&failure)).await.noted_on(failure)
}

/// An error, unless the order fails only when outgoing events go early.
pub(super) async fn of_later_order(runner: &mut Runner, mut found: Found) -> Result<(), Failure> {
    runner.progress.show(found.run, false);
    let was_awaiting_reply = matches!(found.log.unfinished, Some((_, Some(_))));
    if !found.log.let_outs.is_empty() && !was_awaiting_reply {
        match runner.quickly(Script::of(&found.log).alone()).await {
            (Err(failure), log @ Log { mismatch: None, .. }) => {
                found = Found { failure, log, ..found }
            }
            _ if needs_let_outs(runner, &found.log).await => return Ok(()),
            _ => return Err(of_flaky(runner, found).await),
        }
    }
    let symptom = Symptom::of(&found.failure);
    let shrunk = shrink(runner, &symptom, &found.log).await;
    let schedule = in_lowest_version(runner, shrunk, &symptom).await;
    let mut replays = replay(runner, &schedule, &symptom).await;
    match replays.failure.take().filter(|_| schedule.departures() > 0) {
        Some(failure) => {
            let note = format!(
                "the plain order passes; `{}` first failed in run {}",
                runner.options.entry.name(),
                found.run
            );
            Err(replays.noted_on(failure.noting(note)))
        }
        None => Err(of_flaky(runner, found).await),
    }
}

/// Whether a run fails reliably with its outgoing events as early as they were. Then the spec, a
/// peer or shared state sees how those fall between incoming events, which no schedule fixes.
async fn needs_let_outs(runner: &mut Runner, log: &Log) -> bool {
    for _ in 0..CONFIRMATIONS {
        if runner.quickly(Script::exactly(log).alone()).await.0.is_ok() {
            return log.has_let_out_visibly();
        }
    }
    true
}

/// Leaves out the mark of a later version, if the failure does not need its meaning.
async fn in_lowest_version(runner: &mut Runner, schedule: Schedule, symptom: &Symptom) -> Schedule {
    let lowest = Schedule::new(schedule.as_slice().to_vec(), schedule.rules());
    if lowest == schedule {
        return schedule;
    }
    match runner.replay(&lowest).await {
        (Err(failure), log) if symptom.is_in(&failure) && log.spelled_by_waits() == lowest => {
            lowest
        }
        _ => schedule,
    }
}

/// For an order that has passed too.
pub(super) async fn of_flaky(runner: &mut Runner, Found { failure, log, .. }: Found) -> Failure {
    let schedule = log.spelled();
    let mut replays = replay(runner, &schedule, &Symptom::of(&failure)).await;
    let failure = replays.failure.take().unwrap_or_else(|| failure.in_order(schedule));
    match replays.failed == replays.count {
        true => failure.noting(NOT_DETERMINISTIC.to_owned()),
        false => replays.noted_on(failure),
    }
}

struct Replays {
    /// The first with the wanted symptom.
    failure: Option<Failure>,
    failed: usize,
    count: usize,
    remedy: Option<&'static str>,
}

impl Replays {
    fn noted_on(self, failure: Failure) -> Failure {
        let Self { failed, count, remedy, .. } = self;
        if failed == count {
            return failure;
        }
        let failure = failure.noting(NOT_DETERMINISTIC.to_owned()).noting(format!(
            "it does not replay every time: {failed} of {count} replays failed in this way; \
             look for a `select!` without `biased;`, or for unseeded randomness"
        ));
        remedy.into_iter().fold(failure, |failure, remedy| failure.noting(remedy.to_owned()))
    }
}

async fn replay(runner: &mut Runner, schedule: &Schedule, symptom: &Symptom) -> Replays {
    let (began, mut replays) = (
        Instant::now(),
        Replays { failure: None, failed: 0, count: 0, remedy: runner.options.remedy_for_select() },
    );
    while replays.count < REPLAYS.0 && began.elapsed() < REPLAYS.1 {
        replays.count += 1;
        if let Some(failure) = runner.replay(schedule).await.0.err().filter(|it| symptom.is_in(it))
        {
            replays.failed += 1;
            replays.failure.get_or_insert(failure);
        }
    }
    replays
}
