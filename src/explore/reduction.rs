//! One run for each class of orders that differ only in steps that commute.
//!
//! This is dynamic partial order reduction with source sets and sleep sets (Abdulla, Aronis, Jonsson
//! and Sagonas, 2014). It goes depth first. An option is opened only if a race asks for it, and one
//! that has been covered sleeps until a step conflicts with it.

use smallvec::SmallVec;

use super::decisions::{Agreement, Decision, Decisions};
use super::races;
use super::script::{Eagerness, Follow, Picker, Script};
use crate::base::Footprint;
use crate::choice::{Budget, Choice, Log, Offer, Point, Site};

#[derive(Clone, Copy, PartialEq, Eq)]
enum BranchState {
    Closed,
    Open,
    Current,
    /// Every order that begins with it is in a class that has been run.
    Covered,
}

struct Alternative {
    offer: Offer,
    state: BranchState,
    /// In any of the runs that took it.
    touched: Footprint,
}

/// One decision of the current run.
struct DecisionFrame {
    site: Site,
    position: u32,
    branches: Vec<Alternative>,
}

type Asleep = SmallVec<[(Choice, Footprint); 8]>;

impl DecisionFrame {
    fn is_step(&self) -> bool {
        matches!(self.site, Site::Step(_))
    }

    fn current(&mut self) -> Option<&mut Alternative> {
        self.branches.iter_mut().find(|it| it.state == BranchState::Current)
    }

    fn asleep(&self) -> Asleep {
        let covered = self.branches.iter().filter(|it| it.state == BranchState::Covered);
        let messages = covered.filter(|it| it.offer.due_message().is_some());
        messages.map(|it| (it.offer.choice, it.touched)).collect()
    }

    fn open_all(&mut self) {
        let closed = self.branches.iter_mut().filter(|it| it.state == BranchState::Closed);
        closed.for_each(|it| it.state = BranchState::Open);
    }

    fn note_touched(&mut self, touched: Footprint) {
        self.current().into_iter().for_each(|it| it.touched |= touched);
        // It may have taken other options away, and those are in no race.
        if touched == Footprint::EVERYTHING {
            self.open_all();
        }
    }

    /// Sees to it that one of `choices` is tried here.
    fn open_one_of(&mut self, choices: &[Choice]) {
        let is_one = |it: &Alternative| choices.contains(&it.offer.choice);
        if self.branches.iter().any(|it| is_one(it) && it.state != BranchState::Closed) {
            return;
        }
        match self.branches.iter_mut().find(|it| is_one(it)) {
            Some(branch) => branch.state = BranchState::Open,
            None => self.open_all(),
        }
    }
}

#[derive(Default)]
pub(super) struct Reduction {
    frames: Vec<DecisionFrame>,
    pub(super) is_done: bool,
    /// How many runs have found a class of their own.
    pub(super) classes: usize,
}

impl Reduction {
    pub(super) fn next(&self) -> Box<Follow> {
        let mut script = Script::default();
        // Independent rivals are covered in one run, however many they are.
        script.needs_all_offers = true;
        for frame in &self.frames {
            let current = frame.branches.iter().find(|it| it.state == BranchState::Current);
            current
                .into_iter()
                .for_each(|it| script.add(frame.site, frame.position, it.offer.choice));
        }
        let asleep = self.frames.iter().rfind(|it| it.is_step()).map(DecisionFrame::asleep);
        script.then(Box::new(SleepSet(asleep.unwrap_or_default())), [Eagerness::IfUnseen; 2])
    }

    pub(super) fn learn(&mut self, log: &Log) -> Agreement {
        let decisions = Decisions::of(log);
        let agreement = self.compare(&decisions);
        let is_aligned =
            |(frame, decision): (&DecisionFrame, &Decision)| frame.site == decision.site;
        let scripted = self.frames.len();
        if decisions.list.len() < scripted
            || !self.frames.iter().zip(&decisions.list).all(is_aligned)
        {
            self.skip();
            return Agreement::Other;
        }
        let footprints = races::footprints(log);
        let changed = self.frames.last().map_or(0, |it| it.position.saturating_sub(2) as usize);
        for frame in self.frames.iter_mut().filter(|it| it.is_step()) {
            frame.note_touched(footprints[frame.position as usize]);
        }
        let is_new = self.extend(log, &decisions, &footprints);
        self.classes += usize::from(is_new);
        let mut steps: Vec<_> = self.frames.iter_mut().filter(|it| it.is_step()).collect();
        races::find(log, &footprints, changed, |position, choices| {
            steps.get_mut(position).into_iter().for_each(|frame| frame.open_one_of(choices));
        });
        self.backtrack();
        agreement
    }

    fn compare(&self, decisions: &Decisions) -> Agreement {
        let compare = |(frame, decision): (&DecisionFrame, _)| {
            decisions.compare(decision, frame.branches.iter().map(|it| it.offer.choice))
        };
        self.frames.iter().zip(&decisions.list).map(compare).max().unwrap_or(Agreement::Same)
    }

    /// Adds the decisions after the script. False if they end in a class that has been run.
    fn extend(&mut self, log: &Log, decisions: &Decisions, footprints: &[Footprint]) -> bool {
        let mut asleep = self
            .frames
            .iter()
            .rfind(|it| it.is_step())
            .map(DecisionFrame::asleep)
            .unwrap_or_default();
        for decision in &decisions.list[self.frames.len()..] {
            let (position, is_step) =
                (decision.position as usize, matches!(decision.site, Site::Step(_)));
            if is_step && !asleep.is_empty() {
                let (last, is_barrier) =
                    (footprints[position - 1], log.steps[position].follows_all);
                asleep.retain(|(_, touched)| !is_barrier && !touched.conflicts_with(last));
            }
            let branch = |offer: &Offer| {
                let (state, touched) = match asleep.iter().find(|(it, _)| *it == offer.choice) {
                    Some((_, touched)) => (BranchState::Covered, *touched),
                    None if offer.choice == decision.taken => {
                        (BranchState::Current, Footprint::default())
                    }
                    None if offer.due_message().is_none() => {
                        (BranchState::Open, Footprint::default())
                    }
                    None => (BranchState::Closed, Footprint::default()),
                };
                Alternative { offer: *offer, state, touched }
            };
            let branches = decisions.options(decision).iter().map(branch).collect();
            let mut frame =
                DecisionFrame { site: decision.site, position: decision.position, branches };
            let is_blocked = frame.current().is_none();
            if is_blocked {
                frame.open_all();
            } else if is_step {
                frame.note_touched(footprints[position]);
            }
            self.frames.push(frame);
            if is_blocked {
                return false;
            }
        }
        true
    }

    /// The last script could not be run.
    pub(super) fn skip(&mut self) {
        if let Some(frame) = self.frames.iter_mut().rfind(|it| it.is_step()) {
            frame.note_touched(Footprint::EVERYTHING);
        }
        self.backtrack();
    }

    fn backtrack(&mut self) {
        while let Some(frame) = self.frames.last_mut() {
            frame.current().into_iter().for_each(|it| it.state = BranchState::Covered);
            if let Some(next) = frame.branches.iter_mut().find(|it| it.state == BranchState::Open) {
                next.state = BranchState::Current;
                return;
            }
            self.frames.pop();
        }
        self.is_done = true;
    }
}

/// Takes the first offer that is not asleep.
struct SleepSet(Asleep);

impl Picker for SleepSet {
    fn pick(&mut self, point: &Point<'_>, _: Budget) -> usize {
        if matches!(point.site, Site::Sending(_)) {
            return 0;
        }
        self.0.retain(|(_, touched)| !touched.conflicts_with(point.last_touched));
        let is_awake = |offer: &Offer| self.0.iter().all(|(asleep, _)| *asleep != offer.choice);
        point.offers.iter().position(is_awake).unwrap_or(0)
    }
}
