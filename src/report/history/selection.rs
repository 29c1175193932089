//! Choosing the few rows that explain a failure.
//!
//! A short report has up to 16 rows from the failure's causal past, and the faults beside them:
//!
//! - The failing event, its cause, the cause of that, and so on, get up to 8 rows.
//! - Other events that could have affected it get the rest of the 16, with at most 3 that differ
//!   only in their numbers. Near ones go before far ones, and rare ones before routine ones such as
//!   heartbeats.
//! - Up to 16 more rows go to partitions, heals, crashes and restarts, and then to faults and the
//!   schedule's losses, delays and duplicates.
//! - Messages lost to a partition, a crash or a `drop` all have rows if there are at most 16.
//!   Otherwise up to 8 unlike ones do.
//!
//! The title counts the losses and faults that are left out. A report that would be too long has
//! fewer rows of each sort. Plain channels that are on no network count as one component, as
//! nothing tells which task reads which.
//!
//! When no component is to blame, as for a missing event or a failed `eventually`, all of them
//! count as the past. The 16 rows then go to these, in order, where a heal or a restart counts as a
//! fault:
//!
//! 1. up to 5 for what each component sent last, and then what it received last;
//! 2. up to 8 for events after the last fault;
//! 3. up to 2 for earlier triggers, and 2 for events between the first fault and the last;
//! 4. any number for more events after the last fault;
//! 5. up to 2 for events before the first fault.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::EventTable;
use super::lanes::TEST;
use super::row::Row;
use crate::report::Fate;
use crate::report::disruption::{Disruption, Sort};

/// What a row has in common with its like: its text without the numbers.
fn shape(row: &Row<'_>) -> String {
    row.entry.brief_event().chars().filter(|c| !c.is_numeric()).collect()
}

impl EventTable<'_> {
    /// The indices of about `count` rows, in order, and of up to as many turns, and disruptions of each
    /// sort.
    pub(in crate::report) fn select(&self, count: usize) -> Vec<usize> {
        if let Some(marked) = &self.marked_turns {
            return self.around_marks(marked, count);
        }
        let (turns, events): (Vec<_>, Vec<_>) =
            (0..self.rows.len()).partition(|row| self.rows[*row].turn.is_some());
        let mut shown = BTreeSet::new();
        if events.len() <= count {
            shown.extend(events);
        } else if self.rows.iter().any(|row| row.call.is_some()) {
            shown = self.around_calls(&events, count);
        } else if self.is_tangled {
            shown = self.past(&events, count);
            shown.extend(self.faults(count));
            shown.extend(self.bulk_losses(count));
        } else {
            let culprit = self.culprit();
            let others = events.into_iter().rev().filter(|row| Some(*row) != culprit);
            shown.extend(culprit.into_iter().chain(others).take(count));
        }
        shown.extend(self.around_early_turns(&turns).take(count));
        shown.into_iter().collect()
    }

    /// The rows that are nearest to a marked one or to the end.
    fn around_marks(&self, marked: &[usize], count: usize) -> Vec<usize> {
        let mut rows: Vec<_> = (0..self.rows.len()).rev().collect();
        let last = rows.first().copied();
        rows.sort_by_cached_key(|row| marked.iter().chain(&last).map(|it| it.abs_diff(*row)).min());
        rows.truncate(count);
        rows.sort_unstable();
        rows
    }

    /// For a history that fits no order: the calls that it blames, the packets of their callers, and
    /// how the wrong result came about. The many other losses to a partition say nothing of that.
    fn around_calls(&self, events: &[usize], count: usize) -> BTreeSet<usize> {
        let calls = events.iter().copied().filter(|row| self.rows[*row].call.is_some());
        let (mut shown, mut ranked) =
            (BTreeSet::from_iter(self.chain().take(count / 4)), Vec::new());
        for call in calls.clone() {
            let is_own = |row: &usize| self.rows[*row].is_sent_during(&self.rows[call]);
            let own: Vec<_> = events.iter().copied().filter(is_own).collect();
            // Between its first and its last attempt, a call mostly retries.
            let from_an_end = |index: usize| index.min(own.len() - 1 - index);
            ranked.extend(own.iter().enumerate().map(|(index, row)| (from_an_end(index), *row)));
        }
        ranked.sort_unstable();
        let chain = self.chain().take(count.div_ceil(2));
        for row in ranked.into_iter().map(|(_, row)| row).chain(chain) {
            if shown.len() < count {
                shown.insert(row);
            }
        }
        shown.extend(self.past(events, count - shown.len()));
        shown.extend(calls.chain(self.faults(count)));
        shown
    }

    fn past(&self, events: &[usize], count: usize) -> BTreeSet<usize> {
        let mut shown: BTreeSet<_> = self.chain().take(count.div_ceil(2)).collect();
        if shown.is_empty() {
            // With no event to blame, the last ones say where things stood.
            shown.extend(events.iter().rev().take(count.div_ceil(4)));
        }
        let is_wanted = |row: &usize| {
            self.rows[*row].distance.is_some()
                && self.rows[*row].disruption().is_none()
                && !shown.contains(row)
        };
        let candidates: Vec<_> = events.iter().copied().filter(is_wanted).collect();
        let ranked = match self.culprit().is_some_and(|it| self.rows[it].from != TEST) {
            true => self.most_telling(candidates, count.div_ceil(6)),
            false => self.since_faults(candidates, count),
        };
        for row in ranked {
            if shown.len() < count {
                shown.insert(row);
            }
        }
        shown
    }

    /// Ranks the rows of a failure that is nobody's doing, such as a lack of progress. How the
    /// system started says little of that, however rare its messages are.
    fn since_faults(&self, candidates: Vec<usize>, count: usize) -> Vec<usize> {
        let is_fault = |row: &Row<'_>| row.disruption().is_some_and(|it| it.sort() != Sort::InBulk);
        let first = self.rows.iter().position(is_fault).unwrap_or(0);
        let last = self.rows.iter().rposition(is_fault).unwrap_or(0);
        let telling = |is_wanted: &dyn Fn(usize) -> bool| {
            let wanted = candidates.iter().copied().filter(|row| is_wanted(*row)).collect();
            self.most_telling(wanted, count.div_ceil(6))
        };
        let is_asked = |row: usize| self.rows[row].entry.fate() == Fate::Triggered;
        let after = telling(&|row| row >= last);
        let mut ranked = self.last_activity(&candidates);
        ranked.truncate(count / 3);
        ranked.extend(after.iter().take(count / 2));
        ranked.extend(telling(&|row| row < last && is_asked(row)).iter().take(count / 8));
        ranked.extend(telling(&|row| (first..last).contains(&row)).iter().take(count / 8));
        ranked.extend(after);
        ranked.extend(telling(&|row| row < first).iter().take(count / 8));
        ranked
    }

    /// What each lane sent last, and then what it got last; those that fell silent first go first.
    fn last_activity(&self, candidates: &[usize]) -> Vec<usize> {
        let mut latest = BTreeMap::new();
        for &index in candidates {
            let row = &self.rows[index];
            let ends = row.to.iter().map(|lane| (true, *lane)).chain([(false, row.from)]);
            latest.extend(ends.filter(|(_, lane)| *lane != TEST).map(|end| (end, index)));
        }
        let sorted: BTreeSet<_> = latest.into_iter().map(|((got, _), row)| (got, row)).collect();
        let mut seen = BTreeSet::new();
        sorted.into_iter().map(|(_, row)| row).filter(|row| seen.insert(*row)).collect()
    }

    /// The latest first.
    fn disruptions(&self, sort: Sort) -> impl Iterator<Item = usize> {
        let is_of_sort =
            move |row: &usize| self.rows[*row].disruption().map(Disruption::sort) == Some(sort);
        (0..self.rows.len()).rev().filter(is_of_sort)
    }

    /// The disruptions that come one at a time, and what the crashes among them have done.
    fn faults(&self, count: usize) -> Vec<usize> {
        let faults = self.disruptions(Sort::OfTheSystem).chain(self.disruptions(Sort::Single));
        let details = self.disruptions(Sort::OfACrash).flat_map(|row| self.with_cause(row));
        faults.take(count).chain(details.take(count)).collect()
    }

    fn with_cause(&self, row: usize) -> impl Iterator<Item = usize> {
        [row].into_iter().chain(self.rows[row].cause)
    }

    fn bulk_losses(&self, count: usize) -> Vec<usize> {
        match self.disruptions(Sort::InBulk).collect::<Vec<_>>() {
            few if few.len() <= count => few,
            many => self.most_telling(many, 1).into_iter().take(count / 2).collect(),
        }
    }

    /// The turns, the nearest to an early one first, or else the last.
    fn around_early_turns(&self, turns: &[usize]) -> impl Iterator<Item = usize> {
        let is_early = |it: &usize| self.rows[turns[*it]].turn.is_some_and(|turn| turn.is_early);
        let early: Vec<_> = (0..turns.len()).filter(is_early).collect();
        let gap = |it: usize| {
            let next = early.partition_point(|early| *early < it);
            early.iter().skip(next.saturating_sub(1)).take(2).map(|at| at.abs_diff(it)).min()
        };
        let mut places: Vec<_> = (0..turns.len()).rev().collect();
        places.sort_by_key(|it| gap(*it));
        places.into_iter().map(|it| turns[it])
    }

    /// Sorts the near before the far, and the unusual before the routine, such as heartbeats. It
    /// keeps no more than `most_alike` of one shape.
    fn most_telling(&self, mut candidates: Vec<usize>, most_alike: usize) -> Vec<usize> {
        // For each shape: how many rows have it, and how many candidates so far.
        let mut shapes: HashMap<String, (usize, usize)> = HashMap::new();
        self.rows.iter().for_each(|row| shapes.entry(shape(row)).or_default().0 += 1);
        let distance = |row: usize| self.rows[row].distance.unwrap_or(self.rows.len());
        candidates.sort_by_key(|row| (distance(*row), usize::MAX - row));
        let mut scored = Vec::new();
        for row in candidates {
            let (frequency, nearer) = shapes.entry(shape(&self.rows[row])).or_default();
            *nearer += 1;
            if *nearer <= most_alike {
                scored.push(((distance(row) + 1).saturating_mul(*frequency * *nearer), row));
            }
        }
        scored.sort_by_key(|(score, _)| *score);
        scored.into_iter().map(|(_, row)| row).collect()
    }

    /// "12 left out, 3 of them losses or faults".
    pub(in crate::report) fn omissions(&self, shown: &[usize]) -> String {
        let is_disruption = |row: &&Row<'_>| row.disruption().is_some();
        let disruptions = self.rows.iter().filter(is_disruption).count()
            + self.forgotten_disruptions
            - shown.iter().map(|row| &self.rows[*row]).filter(is_disruption).count();
        let others = self.rows.len() - shown.len() + self.forgotten;
        match disruptions {
            0 => format!("{others} left out"),
            _ => format!("{others} left out, {disruptions} of them losses or faults"),
        }
    }
}
