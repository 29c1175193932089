//! The course of an exploration: search, shrink a failure, and replay it for its report.

use std::ops::ControlFlow::{self, Break, Continue};

use super::Exploration;
use super::choices::Agreement;
use super::progress::Progress;
use super::search::Search;
use super::shrink::Shrinker;
use crate::base::Line;
use crate::context::Outcome;
use crate::driver::explain_misfit;
use crate::driver::invalid;
use crate::driver::order::{Misfit, Plan};
use crate::report::{Departure, Failure, FailureKind};

type Next = ControlFlow<Result<Exploration, Failure>, Plan>;

enum Phase {
    Searching,
    Shrinking(Shrinker),
    Confirming(Failure),
}

pub(super) struct Campaign {
    search: Search,
    phase: Phase,
    /// The test replays a schedule of its own, so there is nothing to search.
    is_replay: bool,
    is_steered: bool,
    runs_with_losses: usize,
    progress: Progress,
    line: Line,
}

impl Campaign {
    pub(super) fn new(max_runs: usize, seed: u64, line: Line) -> Self {
        Self {
            search: Search::new(max_runs, seed, None),
            phase: Phase::Searching,
            is_replay: false,
            is_steered: false,
            runs_with_losses: 0,
            progress: Progress::new(max_runs),
            line,
        }
    }

    pub(super) fn is_new(&self) -> bool {
        self.search.runs == 1 && matches!(self.phase, Phase::Searching)
    }

    pub(super) fn stop_after_this_run(&mut self) {
        self.is_replay = true;
        self.search.give_up();
    }

    /// `outcome` is that of the last plan, if there has been one.
    pub(super) fn next(&mut self, outcome: Option<Outcome>) -> Next {
        self.progress.show(self.search.runs, matches!(self.phase, Phase::Searching));
        let next = match (std::mem::replace(&mut self.phase, Phase::Searching), outcome) {
            (Phase::Shrinking(mut shrinker), Some(outcome)) => {
                shrinker.learn(outcome);
                self.shrink(shrinker)
            }
            (Phase::Confirming(found), Some((replayed, _))) => {
                Break(Err(self.confirmed(found, replayed.err())))
            }
            (_, Some(outcome)) => self.learn(outcome),
            (_, None) => self.search(),
        };
        if next.is_break() {
            self.progress.clear();
        }
        next
    }

    fn search(&mut self) -> Next {
        match (self.search.next(), self.search.runs) {
            (Some(plan), _) => Continue(plan),
            (None, 0) => Break(Err(Failure::without_events(invalid(
                "`explore` with no runs would check nothing",
                self.line,
            )))),
            (None, runs) => Break(Ok(Exploration {
                runs,
                runs_with_losses: self.runs_with_losses,
                is_exhaustive: self.search.is_exhaustive(),
            })),
        }
    }

    fn learn(&mut self, (verdict, mut log): Outcome) -> Next {
        self.is_steered |= log.is_steered;
        let last = log.schedule.as_slice().last();
        self.runs_with_losses += usize::from(matches!(last, Some(Departure::Lose { .. })));
        let unavailable = match log.misfit {
            Some(Misfit::Unavailable(departure)) if self.is_steered => Some(departure),
            _ => None,
        };
        match verdict {
            Ok(report) => match self.search.learn(&mut log) {
                Agreement::Same => {}
                Agreement::Fewer if self.is_steered => {}
                Agreement::Other if self.is_steered => self.search.note_gap(),
                _ => {
                    let diagnosis = explain_misfit(Misfit::Diverged, false, self.line);
                    return Break(Err(Failure::new(diagnosis, report.trace, log.schedule)));
                }
            },
            Err(failure) if self.is_replay => return Break(Err(failure)),
            // The spec keeps the wanted event from existing here, so there is no such order.
            Err(_) if matches!(unavailable, Some(Departure::Deliver { .. })) => {}
            // The event to lose did not exist in this order, but may in others of its branch.
            Err(_) if unavailable.is_some() => self.search.note_gap(),
            Err(failure) if self.search.runs == 1 => {
                return Break(Err(failure
                    .noting("this is the plain order, which a plain check runs too".to_owned())));
            }
            Err(failure) if failure.kind() == FailureKind::Replay => return Break(Err(failure)),
            Err(failure) => return self.shrink(Shrinker::new(failure)),
        }
        self.search()
    }

    fn shrink(&mut self, mut shrinker: Shrinker) -> Next {
        if let Some(plan) = shrinker.next() {
            self.phase = Phase::Shrinking(shrinker);
            return Continue(plan);
        }
        let plan = Plan::replay(shrinker.best.schedule().clone());
        self.phase = Phase::Confirming(shrinker.best);
        Continue(plan)
    }

    fn confirmed(&self, found: Failure, replayed: Option<Failure>) -> Failure {
        let is_new = found.schedule().departures() > 0;
        match replayed.filter(|replayed| is_new && replayed.kind() == found.kind()) {
            Some(replayed) => replayed.noting(format!(
                "the plain order passes; `explore` first failed in run {}",
                self.search.runs
            )),
            None => found.noting(
                "the test is not deterministic: one order has both passed and failed".to_owned(),
            ),
        }
    }
}
