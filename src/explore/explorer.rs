//! The course of an exploration: search, and then report a failure or say what was covered.

use super::decisions::Agreement;
use super::exploration::{BlindSpot, Exploration};
use super::handover::Handover;
use super::options::Options;
use super::repeats::OrdersToRepeat;
use super::reporting::{self, Found};
use super::runner::Runner;
use super::script::Eagerness;
use super::search::Search;
use crate::driver::{Log, Mismatch, explain_mismatch};
use crate::report::{Choice, Departure, Diagnosis, Failure, MessageId, Mishap, Report};

pub(super) async fn run(options: Options, handover: Handover) -> Result<Exploration, Failure> {
    let options = options.with_environment()?;
    let mut explorer = Explorer {
        runner: Runner::new(options, handover),
        search: Search::new(options.max_runs, options.seed, options.assumes_isolation),
        to_repeat: OrdersToRepeat::new(options.seed),
        has_spec_intervened: false,
        was_sensitive: false,
        opening: None,
        has_gaps: false,
        runs_with_losses: 0,
        blind_spots: Vec::new(),
        never_true: None,
    };
    explorer.search().await?;
    explorer.conclude().await
}

struct NotDeterministic;

struct Explorer {
    runner: Runner,
    search: Search,
    to_repeat: OrdersToRepeat,
    has_spec_intervened: bool,
    was_sensitive: bool,
    /// The messages that the first run had before its first choice.
    opening: Option<Vec<MessageId>>,
    /// Whether there may be orders that the search has not heard of.
    has_gaps: bool,
    runs_with_losses: usize,
    blind_spots: Vec<BlindSpot>,
    /// For each `sometimes`, the failure if no run so far has made it true.
    never_true: Option<Vec<Option<Diagnosis>>>,
}

impl Explorer {
    async fn search(&mut self) -> Result<(), Failure> {
        while let Some(policy) = self.search.next() {
            self.runner.progress.show(self.search.runs, true);
            let (verdict, mut log) = match self.search.runs {
                1 => self.runner.in_words(policy).await,
                _ => self.runner.quickly(policy).await,
            };
            self.take_notes(&mut log);
            match (verdict, log.mismatch) {
                (verdict, _) if self.runner.is_replay => return verdict.map(drop),
                (Ok(report), _) => self.learn(report, &log)?,
                (Err(failure), Some(mismatch)) => {
                    self.skip(mismatch, &log).map_err(|NotDeterministic| spelled(failure, &log))?
                }
                (Err(failure), None) if self.search.runs == 1 => {
                    return Err(reporting::of_plain_order(&mut self.runner, failure, &log).await);
                }
                (Err(failure), None) => {
                    let found = Found { failure, log, run: self.search.runs };
                    reporting::of_later_order(&mut self.runner, found).await?;
                    // Only a spec that saw outgoing events early fails, and no schedule shows it those.
                    (self.has_gaps, self.search.eagerness) = (true, Eagerness::IfUnseen);
                    self.search.skip();
                }
            }
        }
        Ok(())
    }

    fn take_notes(&mut self, log: &mut Log) {
        self.has_spec_intervened |= log.has_spec_intervened;
        self.was_sensitive |= log.was_sensitive;
        let is_distorted = log.has_let_out_visibly && self.search.eagerness == Eagerness::Always;
        self.has_gaps |= log.has_gaps || (is_distorted && self.search.is_sampled());
        let has_losses = log.arrivals.iter().any(|it| it.taken == Choice::Mishap(Mishap::Lose));
        self.runs_with_losses += usize::from(has_losses);
        BlindSpot::all_in(log).for_each(|spot| self.note(spot));
        let never_true = std::mem::take(&mut log.never_true);
        match &mut self.never_true {
            Some(so_far) => {
                let have_held = so_far.iter_mut().zip(never_true).filter(|(_, now)| now.is_none());
                have_held.for_each(|(failure, _)| *failure = None);
            }
            None => self.never_true = Some(never_true),
        }
    }

    fn note(&mut self, spot: BlindSpot) {
        if let Err(index) = self.blind_spots.binary_search(&spot) {
            self.blind_spots.insert(index, spot);
        }
    }

    fn learn(&mut self, report: Report, log: &Log) -> Result<(), Failure> {
        if log.is_strict && !log.has_let_out_visibly {
            self.to_repeat.consider(log);
        }
        let agreement = self.search.learn(log);
        let known = self.opening.get_or_insert_with(|| log.opening().collect());
        let outcome = match agreement {
            _ if !log.opening().eq(known.iter().copied()) => self.note_randomness(log),
            Agreement::Same => Ok(()),
            Agreement::OtherSends if self.was_sensitive || log.has_later_choices => Ok(()),
            Agreement::OtherSends | Agreement::Fewer if self.has_spec_intervened => Ok(()),
            Agreement::OtherSends if self.has_own_tasks() => Ok(()),
            _ => self.note_divergence(log),
        };
        outcome.map_err(|NotDeterministic| {
            let diagnosis = explain_mismatch(Mismatch::Diverged, false, self.runner.options.line);
            spelled(Failure::new(diagnosis, report.trace, Default::default()), log)
        })
    }

    fn skip(&mut self, mismatch: Mismatch, log: &Log) -> Result<(), NotDeterministic> {
        self.search.skip();
        match mismatch {
            // The spec keeps the wanted event from existing here, so there is no such order.
            Mismatch::Unavailable(Departure::Deliver { .. }) if self.has_spec_intervened => Ok(()),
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
        if self.has_spec_intervened || self.has_own_tasks() {
            Ok(())
        } else {
            self.note_randomness(log)
        }
    }

    fn note_randomness(&mut self, log: &Log) -> Result<(), NotDeterministic> {
        self.has_gaps = true;
        self.note(BlindSpot::RunsDiffer);
        if log.has_later_choices { Ok(()) } else { Err(NotDeterministic) }
    }

    async fn conclude(mut self) -> Result<Exploration, Failure> {
        let (runs, is_replay) = (self.search.runs, self.runner.is_replay);
        if !is_replay
            && self.search.runs_left() > 0
            && self.to_repeat.differ(&mut self.runner, runs).await?
        {
            self.has_gaps = true;
            self.note(BlindSpot::RunsDiffer);
        }
        if self.runner.has_survivors {
            self.note(BlindSpot::SurvivingTasks);
        }
        let never_true = self.never_true.into_iter().flatten().flatten().next();
        if let Some(diagnosis) = never_true.filter(|_| !is_replay) {
            let note = format!("`explore` looked for it in {}", crate::base::plural(runs, "run"));
            return Err(Failure::without_events(diagnosis).noting(note));
        }
        Ok(Exploration {
            runs,
            runs_with_losses: self.runs_with_losses,
            is_exhaustive: self.search.is_exhaustive() && !self.has_gaps && !is_replay,
            blind_spots: self.blind_spots,
        })
    }
}

fn spelled(failure: Failure, log: &Log) -> Failure {
    failure.in_order(log.spelled())
}
