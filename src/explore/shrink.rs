//! Looking for the same failure with fewer departures from the plain order.
//!
//! An order has two spellings: by the messages that wait, and in version 1 by those that come early.
//! Each failing run is spelled afresh in both, and the shortest of each is kept. The stages up to
//! `lower_amounts` work on the first spelling, and the last two on the second.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::decisions::Decisions;
use super::runner::Runner;
use super::shifts::{shifted, within_instants};
use super::single_faults::{fates_like, is_outage, outages_like};
use super::symptom::Symptom;
use crate::choice::{Choice, ChoiceKind, Departure, Log, Replay, Schedule, Site, Version};

/// For each stage.
const MAX_RUNS: usize = 2_000;

/// For all that is left to do once one departure is enough, which is only to spell it better.
const LAST_RUNS: usize = 100;

/// A run that fails by a timeout on a real clock is slow, and the user is waiting for a report.
const MAX_TIME: Duration = Duration::from_secs(20);

/// A failure that version 1 can spell in this many departures is printed in version 1.
const SHORT: usize = 8;

/// How many of the lowest values are tried for an answer, one by one.
const LOWEST: u64 = 16;

/// How many of the longest waits are tried as the only one.
const SOLO_WAITS: usize = 32;

/// How many renumberings of the other departures are tried in the place of one fault.
const SHIFTS_PER_FAULT: usize = 48;

pub(super) async fn shrink(runner: &mut Runner, symptom: &Symptom, log: &Log) -> Schedule {
    let (waits, early) = (log.spelled_by_waits(), log.spelled_in_version_1());
    let mut shrinker =
        Shrinker { runner, symptom, waits, early, runs: 0, last_runs: 0, began: Instant::now() };
    shrinker.keep_one_wait().await;
    loop {
        shrinker.remove_departures().await;
        let before = shrinker.waits.departures();
        shrinker.replace_waits().await;
        shrinker.remove_faults().await;
        if shrinker.waits.departures() == before {
            break;
        }
    }
    shrinker.keep_one_fault().await;
    shrinker.lower_amounts().await;
    if log.version == Version::V1 {
        shrinker.search_nearby().await;
        shrinker.depart_later().await;
    }
    let Shrinker { waits, early, .. } = shrinker;
    let is_as_good = |early: &Schedule| {
        early.departures() <= SHORT.max(waits.departures()) && faults(early) <= faults(&waits)
    };
    early.filter(is_as_good).unwrap_or(waits)
}

/// Whether it changes which messages there are, and not only their order.
fn is_fault(departure: &Departure) -> bool {
    matches!(departure, Departure::Fate(..) | Departure::At(..) | Departure::Answer(..))
}

fn faults(schedule: &Schedule) -> usize {
    schedule.as_slice().iter().filter(|it| is_fault(it)).count()
}

fn for_ever(departure: Departure) -> Departure {
    match departure {
        Departure::Wait(message, _) => Departure::Wait(message, u32::MAX),
        other => other,
    }
}

fn wait_of(departure: &Departure) -> u32 {
    if let Departure::Wait(_, count) = departure { *count } else { 0 }
}

/// How far it departs: the length of a wait, or the value of an answer.
fn amount(departure: &Departure) -> u64 {
    if let Departure::Answer(_, value) = departure { *value } else { wait_of(departure).into() }
}

fn with_amount(departure: Departure, amount: u64) -> Departure {
    match departure {
        Departure::Wait(message, _) => Departure::Wait(message, amount as u32),
        Departure::Answer(question, _) => Departure::Answer(question, amount),
        other => other,
    }
}

fn size(schedule: &Schedule) -> (usize, u128) {
    (schedule.departures(), schedule.as_slice().iter().map(|it| u128::from(amount(it))).sum())
}

struct Shrinker<'r> {
    runner: &'r mut Runner,
    symptom: &'r Symptom,
    waits: Schedule,
    early: Option<Schedule>,
    /// Those of the current stage.
    runs: usize,
    /// Those since one departure was enough.
    last_runs: usize,
    began: Instant,
}

impl Shrinker<'_> {
    fn may_go_on(&self) -> bool {
        self.runs < MAX_RUNS && self.last_runs < LAST_RUNS && self.began.elapsed() < MAX_TIME
    }

    /// Runs these departures as far as they fit. Gives the log if the run passed.
    async fn attempt(&mut self, departures: Vec<Departure>) -> Option<Log> {
        self.runs += 1;
        self.last_runs += usize::from(self.waits.departures() == 1);
        let policy = Replay::lenient(Schedule::new(departures, self.waits.rules()));
        let (verdict, log) = self.runner.quickly(Box::new(policy)).await;
        let Err(failure) = verdict else { return Some(log) };
        let waits = log.spelled_by_waits();
        // The plain order has passed, so a failure in it is one by chance.
        if self.symptom.is_in(&failure) && log.mismatch.is_none() && waits.departures() > 0 {
            if size(&waits) < size(&self.waits) {
                self.waits = waits;
            }
            let shortest = self.early.as_ref().map_or(usize::MAX, Schedule::departures);
            self.early = log
                .spelled_in_version_1()
                .filter(|it| it.departures() < shortest)
                .or(self.early.take());
        }
        None
    }

    /// Many failures need their faults, and no slow message or only one. This rids those of a
    /// hundred waits in a run or two.
    async fn keep_one_wait(&mut self) {
        let (mut waits, faults): (Vec<_>, Vec<_>) =
            self.waits.as_slice().iter().partition(|it| wait_of(it) > 0);
        waits.sort_by_key(|it| std::cmp::Reverse(wait_of(it)));
        let solos = waits.into_iter().take(SOLO_WAITS).map(|it| Some(for_ever(it)));
        for wait in
            [None].into_iter().filter(|_| !faults.is_empty()).chain(solos).collect::<Vec<_>>()
        {
            if self.waits.departures() > faults.len() + 1 && self.may_go_on() {
                self.attempt(faults.iter().copied().chain(wait).collect()).await;
            }
        }
    }

    /// Waits may only bring the right step to the point of a fault. This moves the fault instead.
    async fn replace_waits(&mut self) {
        let faults: Vec<_> = self.waits.as_slice().iter().copied().filter(is_fault).collect();
        self.runs = 0;
        for moved in within_instants(&faults) {
            if self.waits.departures() > faults.len() && self.may_go_on() {
                self.attempt(moved).await;
            }
        }
    }

    /// Leaves out ever smaller parts of the departures.
    async fn remove_departures(&mut self) {
        let mut best = self.waits.as_slice().to_vec();
        let (mut count, mut end) = (best.len().div_ceil(2), best.len());
        self.runs = 0;
        while best.len() > 1 && (count, end) != (1, 0) && self.may_go_on() {
            if end == 0 {
                (count, end) = (count.div_ceil(2), best.len());
            }
            let start = end.saturating_sub(count);
            if start > 0 || end < best.len() {
                self.attempt([&best[..start], &best[end..]].concat()).await;
            }
            let before = std::mem::replace(&mut best, self.waits.as_slice().to_vec()).len();
            // One removal can make an earlier one possible.
            end = if best.len() < before { best.len() } else { start.min(best.len()) };
        }
    }

    /// A fault may only change the numbers by which the other departures go. This leaves out each
    /// fault, and looks for the others near to where they were.
    async fn remove_faults(&mut self) {
        let (mut best, mut index) = (self.waits.as_slice().to_vec(), 0);
        self.runs = 0;
        while index < best.len() && best.len() > 1 {
            let mut rest = best.clone();
            let tries = if is_fault(&rest.remove(index)) { SHIFTS_PER_FAULT } else { 0 };
            index += 1;
            for shifted in shifted(&rest).take(tries) {
                if !self.may_go_on() {
                    return;
                }
                self.attempt(shifted).await;
                if self.waits.departures() < best.len() {
                    (best, index) = (self.waits.as_slice().to_vec(), 0);
                    break;
                }
            }
        }
    }

    /// Faults that need each other may do no more than one does alone, in another place or at
    /// another time.
    async fn keep_one_fault(&mut self) {
        self.runs = 0;
        let found = self.waits.as_slice().to_vec();
        if found.len() < 2 || !found.iter().any(is_outage) || !self.may_go_on() {
            return;
        }
        let Some(plain) = self.attempt(Vec::new()).await else { return };
        for fault in [outages_like(&found, &plain), fates_like(&found, &plain)].concat() {
            if self.waits.departures() > 1 && self.may_go_on() {
                self.attempt(vec![fault]).await;
            }
        }
    }

    /// Lowers each wait and each answer as far as the failure allows. It bisects, after a look at
    /// the lowest few, as a value that fails need not be above all that pass.
    async fn lower_amounts(&mut self) {
        (self.runs, self.last_runs) = (0, 0);
        for index in 0..self.waits.departures() {
            let mut passes = 0;
            while let Some(&departure) = self.waits.as_slice().get(index)
                && passes + 1 < amount(&departure)
                && self.may_go_on()
            {
                let (mut departures, before) = (self.waits.as_slice().to_vec(), size(&self.waits));
                let is_low = passes < LOWEST && matches!(departure, Departure::Answer(..));
                let next = if is_low { passes + 1 } else { passes.midpoint(amount(&departure)) };
                departures[index] = with_amount(departure, next);
                self.attempt(departures).await;
                passes = if size(&self.waits) < before { passes } else { next };
            }
        }
    }

    /// Of several single departures that fail, takes the last. It keeps most of the plain order, and
    /// is the same for every seed.
    async fn depart_later(&mut self) {
        let Some(found) = self.early.take_if(|it| it.departures() == 1) else { return };
        (self.runs, self.last_runs) = (0, 0);
        let plain = if self.may_go_on() { self.attempt(Vec::new()).await } else { None };
        let singles = plain.iter().flat_map(next_departures).map(|(_, it)| it);
        for single in singles.collect::<Vec<_>>().into_iter().rev().take(LAST_RUNS) {
            if [single] == found.as_slice() || self.early.is_some() || !self.may_go_on() {
                break;
            }
            self.attempt(vec![single]).await;
        }
        self.early = self.early.take().filter(|it| it.departures() == 1).or(Some(found));
    }

    /// Tries the orders with fewer departures in version 1, the fewest first. This finds a short
    /// failure that is unlike the one which the search came upon.
    async fn search_nearby(&mut self) {
        let shortest = |this: &Self| {
            this.early.as_ref().map_or(usize::MAX, Schedule::departures).min(SHORT + 1)
        };
        // Each with the index of the first decision that it leaves open.
        let mut queue = VecDeque::from([(Vec::new(), 0)]);
        self.runs = 0;
        while let Some((departures, open_from)) = queue.pop_front()
            && departures.len().max(1) < shortest(self)
            && self.may_go_on()
        {
            let Some(log) = self.attempt(departures.clone()).await else { continue };
            let further =
                next_departures(&log).into_iter().filter(|(index, _)| *index >= open_from);
            let room = MAX_RUNS.saturating_sub(self.runs + queue.len());
            queue.extend(
                further
                    .take(room)
                    .map(|(index, it)| ([&departures[..], &[it]].concat(), index + 1)),
            );
        }
    }
}

/// What a run could have done instead, each with the index of its decision.
fn next_departures(log: &Log) -> Vec<(usize, Departure)> {
    let (decisions, mut departures) = (Decisions::of(log), Vec::new());
    for (index, decision) in decisions.list.iter().enumerate() {
        let others = decisions.options(decision).iter().filter(|it| it.choice != decision.taken);
        departures.extend(others.filter_map(|offer| match (decision.site, offer.choice) {
            (Site::Step(number), Choice::Deliver(it)) => {
                Some((index, Departure::Deliver { number, channel: it.channel }))
            }
            (Site::Sending(it), Choice::Fate(ChoiceKind::Loss)) => {
                Some((index, Departure::Fate(ChoiceKind::Loss, it)))
            }
            _ => None,
        }));
    }
    departures
}
