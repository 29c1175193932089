//! Choosing the few rows that explain a failure.

use std::collections::{BTreeSet, HashMap};

use super::History;
use super::row::Row;
use crate::base::sort_by_key;
use crate::report::upset::{Sort, Upset};

/// What a row has in common with its like: its text without the numbers.
fn shape(row: &Row<'_>) -> String {
    row.entry.event().chars().filter(|c| !c.is_numeric()).collect()
}

impl History<'_> {
    /// The indices of about `count` rows, in order, and of up to as many upsets of each sort.
    pub(in crate::report) fn select(&self, count: usize) -> Vec<usize> {
        let all = 0..self.rows.len();
        if self.rows.len() <= count {
            return all.collect();
        } else if !self.is_tangled {
            let culprit = self.culprit();
            let others = all.rev().filter(|row| Some(*row) != culprit);
            let last: BTreeSet<_> = culprit.into_iter().chain(others).take(count).collect();
            return last.into_iter().collect();
        }
        let mut shown: BTreeSet<_> = self.chain().take(count.div_ceil(2)).collect();
        if shown.is_empty() {
            // With no event to blame, the last ones say where things stood.
            shown.extend(all.clone().rev().take(count.div_ceil(4)));
        }
        let is_wanted = |row: &usize| {
            self.rows[*row].distance.is_some()
                && self.rows[*row].upset().is_none()
                && !shown.contains(row)
        };
        let past = self.most_telling(all.filter(is_wanted).collect(), count.div_ceil(6));
        shown.extend(past.into_iter().take(count - shown.len()));

        let upsets = |sort| {
            let is_of_sort = |row: &usize| self.rows[*row].upset().map(Upset::sort) == Some(sort);
            (0..self.rows.len()).rev().filter(is_of_sort).collect::<Vec<_>>()
        };
        shown.extend([upsets(Sort::OfTheSystem), upsets(Sort::Single)].concat().iter().take(count));
        match upsets(Sort::InBulk) {
            few if few.len() <= count => shown.extend(few),
            many => shown.extend(self.most_telling(many, 1).into_iter().take(count / 2)),
        }
        shown.into_iter().collect()
    }

    /// Sorts the near before the far, and the unusual before the routine, such as heartbeats. It
    /// keeps no more than `most_alike` of one shape.
    fn most_telling(&self, mut candidates: Vec<usize>, most_alike: usize) -> Vec<usize> {
        // For each shape: how many rows have it, and how many candidates so far.
        let mut shapes: HashMap<String, (usize, usize)> = HashMap::new();
        self.rows.iter().for_each(|row| shapes.entry(shape(row)).or_default().0 += 1);
        let distance = |row: usize| self.rows[row].distance.unwrap_or(self.rows.len());
        sort_by_key(&mut candidates, |row| (distance(*row), usize::MAX - row));
        let mut scored = Vec::new();
        for row in candidates {
            let (frequency, nearer) = shapes.entry(shape(&self.rows[row])).or_default();
            *nearer += 1;
            if *nearer <= most_alike {
                scored.push(((distance(row) + 1).saturating_mul(*frequency * *nearer), row));
            }
        }
        sort_by_key(&mut scored, |(score, _)| *score);
        scored.into_iter().map(|(_, row)| row).collect()
    }

    /// "12 left out, 3 of them losses or faults".
    pub(in crate::report) fn omissions(&self, shown: &[usize]) -> String {
        let is_upset = |row: &&Row<'_>| row.upset().is_some();
        let upsets = self.rows.iter().filter(is_upset).count() + self.forgotten_upsets
            - shown.iter().map(|row| &self.rows[*row]).filter(is_upset).count();
        let others = self.rows.len() - shown.len() + self.forgotten;
        match upsets {
            0 => format!("{others} left out"),
            _ => format!("{others} left out, {upsets} of them losses or faults"),
        }
    }
}
