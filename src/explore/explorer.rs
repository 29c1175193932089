//! The course of an exploration: search, and then report a failure or say what was covered.

use std::collections::BTreeSet;

use super::decisions::Agreement;
use super::exploration::Exploration;
use super::options::Options;
use super::repeats::{OrdersToRepeat, Thoroughness};
use super::reporting::{self, Found};
use super::runner::Runner;
use super::search::Search;
use super::stage::Stage;
use crate::base::plural;
use crate::choice::{BlindSpot, Choice, ChoiceKind, Departure, Log, MessageId, Mismatch, Version};
use crate::explain::mismatch;
use crate::report::{Failure, Report};

pub(crate) async fn search(
    options: Options,
    stage: Box<dyn Stage>,
) -> Result<Exploration, Failure> {
    let options = options.with_environment()?;
    let mut explorer = Explorer {
        runner: Runner::new(options, stage),
        search: Search::new(options.max_runs, options.seed, options.assumes_isolation),
        to_repeat: OrdersToRepeat::new(options.seed),
        is_open_ended: false,
        was_sensitive: false,
        opening: None,
        has_gaps: false,
        preemption_bound: None,
        runs_with_losses: 0,
        blind_spots: BTreeSet::new(),
        remarks: None,
    };
    explorer.search().await?;
    explorer.conclude().await
}

struct NotDeterministic;

struct Explorer {
    runner: Runner,
    search: Search,
    to_repeat: OrdersToRepeat,
    is_open_ended: bool,
    was_sensitive: bool,
    /// The messages that the first run had before its first choice.
    opening: Option<Vec<MessageId>>,
    /// Whether there may be orders that the search has not heard of.
    has_gaps: bool,
    /// Set if a run has had an await left when it had no preemption left.
    preemption_bound: Option<usize>,
    runs_with_losses: usize,
    blind_spots: BTreeSet<BlindSpot>,
    /// What the reports of all passed runs have remarked.
    remarks: Option<Vec<String>>,
}

impl Explorer {
    async fn search(&mut self) -> Result<(), Failure> {
        while let Some(policy) = self.search.next() {
            self.runner.progress.show(self.search.runs, true);
            let (verdict, log) = match self.search.runs {
                1 => self.runner.in_words(policy).await,
                _ => self.runner.quickly(policy).await,
            };
            self.take_notes(&log);
            if let Ok(Report { remarks, .. }) = &verdict {
                self.remarks
                    .get_or_insert_with(|| remarks.clone())
                    .retain(|it| remarks.contains(it));
            }
            match (verdict, log.mismatch) {
                (verdict, _) if self.runner.stage.is_replay() => return verdict.map(drop),
                (Ok(report), _) => self.learn(report, &log)?,
                (Err(failure), Some(mismatch)) => {
                    self.skip(mismatch, &log).map_err(|NotDeterministic| spelled(failure, &log))?
                }
                (Err(failure), None) if self.search.runs == 1 => {
                    return Err(reporting::of_plain_order(&mut self.runner, failure, &log).await);
                }
                (Err(failure), None) => {
                    let is_hidden = !log.has_let_out_visibly();
                    let found = Found { failure, log, run: self.search.runs };
                    reporting::of_later_order(&mut self.runner, found).await?;
                    // It fails only with outgoing events early, which no schedule can ask for.
                    self.blind_spots.extend(is_hidden.then_some(BlindSpot::EarlyOutputs));
                    self.has_gaps = true;
                    self.search.skip();
                }
            }
        }
        Ok(())
    }

    fn take_notes(&mut self, log: &Log) {
        self.is_open_ended |= log.is_open_ended;
        self.was_sensitive |= log.steps.iter().any(|step| step.around.is_sensitive);

        self.has_gaps |= log.has_gaps;
        self.preemption_bound = self.preemption_bound.or_else(|| preemption_bound_met(log));
        let has_losses = log.arrivals.iter().any(|it| it.taken == Choice::Fate(ChoiceKind::Loss));
        self.runs_with_losses += usize::from(has_losses);
        self.blind_spots.extend(&log.blind_spots);
    }

    fn learn(&mut self, report: Report, log: &Log) -> Result<(), Failure> {
        // Released tests that are not strict count on one call of their closure for each run.
        let may_repeat = log.rules.is_strict() || log.version == Version::V3;
        if may_repeat && !log.has_let_out_visibly() {
            self.to_repeat.consider(log);
        }
        let agreement = self.search.learn(log);
        let known = self.opening.get_or_insert_with(|| log.opening().collect());
        let outcome = match agreement {
            _ if !log.opening().eq(known.iter().copied()) => self.note_randomness(log),
            Agreement::Same => Ok(()),
            Agreement::OtherSends if self.was_sensitive || log.version > Version::V1 => Ok(()),
            Agreement::OtherSends | Agreement::Fewer if self.is_open_ended => Ok(()),
            Agreement::OtherSends if self.has_own_tasks() => Ok(()),
            _ => self.note_divergence(log),
        };
        outcome.map_err(|NotDeterministic| {
            let diagnosis = mismatch(Mismatch::Diverged, false, self.runner.options.line);
            spelled(Failure::new(diagnosis, report.trace, Default::default()), log)
        })
    }

    fn skip(&mut self, mismatch: Mismatch, log: &Log) -> Result<(), NotDeterministic> {
        self.search.skip();
        match mismatch {
            // The spec keeps the wanted event from existing here, so there is no such order.
            Mismatch::Unavailable(Departure::Deliver { .. }) if self.is_open_ended => Ok(()),
            _ => self.note_divergence(log),
        }
    }

    fn has_own_tasks(&self) -> bool {
        self.blind_spots.contains(&BlindSpot::OwnTasks)
    }

    /// Runs that chose alike had other things to choose from, which may be the work of the spec, or
    /// of tasks that the search does not wait for.
    fn note_divergence(&mut self, log: &Log) -> Result<(), NotDeterministic> {
        self.has_gaps = true;
        if self.is_open_ended || self.has_own_tasks() { Ok(()) } else { self.note_randomness(log) }
    }

    fn note_randomness(&mut self, log: &Log) -> Result<(), NotDeterministic> {
        self.has_gaps = true;
        self.blind_spots.insert(BlindSpot::RunsDiffer);
        if log.version > Version::V1 { Ok(()) } else { Err(NotDeterministic) }
    }

    async fn conclude(mut self) -> Result<Exploration, Failure> {
        let (runs, is_replay) = (self.search.runs, self.runner.stage.is_replay());
        let options = self.runner.options;
        let thoroughness = if self.search.runs_left() > 0 {
            Thoroughness::BEFORE_A_CLAIM
        } else {
            Thoroughness::OTHERWISE
        };
        let difference =
            self.to_repeat.find_difference(&mut self.runner, runs, thoroughness).await?;
        if difference.is_some() {
            self.has_gaps = true;
            self.blind_spots.insert(BlindSpot::RunsDiffer);
        }
        let blind_spots = self.runner.stage.conclude().map_err(|never_true| {
            let note = format!("`explore` looked for it in {}", plural(runs, "run"));
            Failure::without_events(*never_true).noting(note)
        })?;
        self.blind_spots.extend(blind_spots);
        let mut remarks = self.remarks.unwrap_or_default();
        remarks.extend(self.runner.stage.remark());
        if self.blind_spots.contains(&BlindSpot::RunsDiffer) {
            remarks.extend(
                difference.into_iter().chain(options.remedy_for_select().map(str::to_owned)),
            );
        }
        if self.blind_spots.contains(&BlindSpot::OwnTasks) && !options.rules.is_strict() {
            remarks.push(
                "only `.strict()` waits for the code's own tasks, and varies turns".to_owned(),
            );
        }
        remarks.extend(self.preemption_bound.map(|bound| {
            format!(
                "no run had more than {}; raise `max_preemptions` to try more",
                plural(bound, "preemption")
            )
        }));
        Ok(Exploration {
            remarks,
            runs,
            runs_with_losses: self.runs_with_losses,
            is_exhaustive: self.search.is_exhaustive() && !self.has_gaps && !is_replay,
            blind_spots: self.blind_spots.into_iter().collect(),
        })
    }
}

/// The bound on preemptions, if it has kept one from being tried in this run.
fn preemption_bound_met(log: &Log) -> Option<usize> {
    let (preemption, bound) =
        (Choice::Fate(ChoiceKind::Preemption), log.budget.of(ChoiceKind::Preemption));
    let mut awaits =
        log.arrivals.iter().filter(|it| it.offers.iter().any(|it| it.choice == preemption));
    awaits.by_ref().filter(|it| it.taken == preemption).take(bound).for_each(drop);
    awaits.next().map(|_| bound)
}

fn spelled(failure: Failure, log: &Log) -> Failure {
    failure.in_order(log.spelled())
}
