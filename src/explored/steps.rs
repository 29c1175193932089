//! The steps of a run: asking for them, logging them, and working out which caused what.

use std::mem;

use smallvec::SmallVec;

use super::channels::Ticket;
use super::message::{Mark, Message, Stage};
use crate::base::Footprint;
use crate::choice::{
    Arrival, Budget, Choice, ChoiceKind, Chooser, Departure, LastToRun, LetOut, MessageId,
    Mismatch, Offer, Pick, StepRecord, Surroundings, Version,
};
use crate::matcher::{InPlainOrder, Matcher, Outlook};

pub(super) struct Steps<'s> {
    chooser: Chooser,
    outlook: Outlook<'s>,
    /// What could come next.
    offers: Vec<Offer>,
    /// The delivery that has been picked, and that an `inspect` may yet put off.
    picked: Option<StepRecord>,
    /// What the bounds leave for further steps.
    budget: Budget,
    count: u32,
    /// The epoch of whatever is sent next: how many steps it needs.
    cause: u32,
    /// The latest epoch that the spec's position depends on.
    progress: u32,
    /// What the next point is told.
    around: Surroundings,
    /// Whether anything has happened since a restart or a late message was last passed up.
    has_moved_on: bool,
    /// The version whose meaning the run has: that of a replayed schedule, or else the latest.
    meaning: Version,
    /// Whether the policy has wanted a message that had not come, since the last step.
    has_stalled: bool,
}

impl<'s> Steps<'s> {
    pub(super) fn new(chooser: Chooser, budget: Budget, meaning: Version) -> Self {
        Self {
            chooser,
            outlook: Outlook::default(),
            offers: Vec::new(),
            picked: None,
            budget,
            count: 0,
            cause: 0,
            progress: 0,
            around: Surroundings { is_after_barrier: true, ..Surroundings::default() },
            has_moved_on: true,
            meaning,
            has_stalled: false,
        }
    }

    pub(super) fn chooser(&self) -> &Chooser {
        &self.chooser
    }

    pub(super) fn outlook(&self) -> &Outlook<'s> {
        &self.outlook
    }

    pub(super) fn look_ahead(&mut self, matcher: &Matcher<'s>) {
        self.outlook.update(matcher);
        self.around.is_sensitive = self.outlook.is_sensitive;
        if self.outlook.plain_order == InPlainOrder::Some {
            self.uses_version_3();
        }
    }

    /// Versions 1 and 2 keep the plain order as soon as the check could be inside such a spec.
    pub(super) fn is_in_plain_order(&self) -> bool {
        match self.outlook.plain_order {
            InPlainOrder::None => false,
            InPlainOrder::Some => self.replays_older_version(),
            InPlainOrder::All => true,
        }
    }

    pub(super) fn replays_older_version(&self) -> bool {
        self.meaning < Version::V3
    }

    /// For a place where the meaning of version 3 differs. If it holds, a schedule has to say so.
    pub(super) fn uses_version_3(&self) -> bool {
        if !self.replays_older_version() {
            self.chooser.log(|log| log.meaning = Version::V3);
        }
        !self.replays_older_version()
    }

    pub(super) fn offers(&mut self) -> &mut Vec<Offer> {
        &mut self.offers
    }

    pub(super) fn may_choose(&self, kind: ChoiceKind) -> bool {
        self.budget.of(kind) > 0 && !self.is_in_plain_order()
    }

    pub(super) fn cause(&self) -> u32 {
        self.cause
    }

    pub(super) fn has_moved_on(&self) -> bool {
        self.has_moved_on
    }

    pub(super) fn note_moved_on(&mut self) {
        self.has_moved_on = true;
    }

    /// Has the policy pick one of the offers. `has_outgoing` says that it may wait for more.
    pub(super) fn ask(&mut self, has_outgoing: bool) -> Pick {
        if self.is_in_plain_order() {
            self.offers.truncate(1);
            return Pick::Take(0);
        }
        let pick =
            self.chooser.pick_step(&self.offers, Surroundings { has_outgoing, ..self.around });
        self.has_stalled |= matches!(pick, Pick::Mismatch(_));
        pick
    }

    /// Asks at a point that no outgoing event can add to, and takes that step.
    pub(super) fn ask_and_take(&mut self) -> Result<usize, Mismatch> {
        let index = match self.ask(false) {
            Pick::Take(index) => index,
            Pick::LetOut(_) => 0,
            Pick::Mismatch(mismatch) => return Err(mismatch),
        };
        self.take(index);
        Ok(index)
    }

    /// Takes the offer with this index.
    pub(super) fn take(&mut self, index: usize) {
        self.log(self.record_of(index));
    }

    /// Picks the delivery with this index. It becomes a step when the spec is offered its message.
    pub(super) fn pick(&mut self, index: usize) {
        self.picked = Some(self.record_of(index));
    }

    pub(super) fn picked(&self) -> Option<MessageId> {
        self.picked.as_ref()?.taken.due_message()
    }

    /// The spec is offered this message. True if that is the step which has been picked.
    pub(super) fn offer(&mut self, mark: &mut Mark) -> bool {
        let was_chosen = mem::replace(&mut mark.stage, Stage::Chosen) == Stage::Chosen;
        let id = mark.ticket.map(|ticket| ticket.id);
        self.has_moved_on = true;
        let Some(mut step) = self.picked.take_if(|step| step.taken.due_message() == id) else {
            // Offered again after an action, its effects need both.
            self.cause = if was_chosen { self.cause.max(mark.cause) } else { mark.cause };
            return false;
        };
        step.epoch = mark.cause;
        self.log(step);
        mark.cause = self.cause;
        true
    }

    fn record_of(&self, index: usize) -> StepRecord {
        StepRecord::new(self.offers[index], self.around, self.is_in_plain_order())
    }

    fn log(&mut self, mut step: StepRecord) {
        step.was_awaited = mem::take(&mut self.has_stalled);
        let choice = step.taken.choice;
        self.count = self.chooser.take_step(&self.offers, step);
        self.budget.spend(choice);
        (self.cause, self.has_moved_on) = (self.count, choice != Choice::Proceed);
        (self.around.is_after_barrier, self.around.has_changed_view) = (false, false);
        if let Some(node) = &mut self.around.last_to_run {
            node.has_unsynced_writes = false;
        }
    }

    /// Asks what becomes of a message, of the `fates` beside being left alone, and logs its arrival.
    pub(super) fn ask_fate(
        &mut self,
        ticket: Ticket,
        message: &Message,
        fates: impl Iterator<Item = ChoiceKind>,
    ) -> Choice {
        let mut offers: SmallVec<_> = fates.map(|kind| Offer::of(Choice::Fate(kind))).collect();
        let mut taken = Choice::Proceed;
        if self.is_in_plain_order() {
            offers.clear();
        } else if !offers.is_empty() {
            offers.insert(0, Offer::of(Choice::Proceed));
            taken = self.chooser.pick_fate(ticket.id, &offers, self.around);
        }
        let arrival = Arrival {
            message: ticket.id,
            epoch: message.mark.cause,
            steps_before: self.count,
            is_due: false,
            is_alone: ticket.is_alone(),
            is_closing: message.held.is_closing(),
            offers,
            taken,
            answer: None,
        };
        self.chooser.log(|log| log.arrivals.push(arrival));
        taken
    }

    /// An outgoing event goes early at the current point, perhaps for the sake of a departure.
    pub(super) fn let_out(&mut self, purpose: Option<Departure>) {
        self.chooser.log(|log| {
            log.let_outs
                .push(LetOut { position: self.count, is_visible: self.outlook.is_sensitive });
            log.unfinished = Some((self.offers.clone(), purpose));
        });
    }

    /// Adds to what the last step has touched.
    pub(super) fn touch(&mut self, touched: Footprint) {
        if !self.around.is_after_barrier && touched != Footprint::default() {
            self.chooser.log(|log| log.touch(touched));
        }
    }

    /// The tasks have touched this as they settled. `restartable` is one of them that may restart.
    pub(super) fn note_work(&mut self, touched: Footprint, restartable: Option<LastToRun>) {
        self.around.has_changed_view |= touched.conflicts_with(Footprint::SPEC);
        if touched != Footprint::default() {
            self.around.last_to_run = restartable;
        }
    }

    /// The spec acts only after the step that comes next.
    pub(super) fn note_fixed_point(&mut self) {
        self.progress = self.count + 1;
    }

    /// The spec's position depends on the last step.
    pub(super) fn note_progress(&mut self) {
        self.progress = self.progress.max(self.cause);
    }

    /// The spec has withheld an event, or made one.
    pub(super) fn note_intervention(&mut self) {
        self.chooser.note_intervention(self.picked.is_some());
        self.has_moved_on = true;
    }

    /// The test is about to act or wait, which no later choice can move to an earlier point.
    /// `next` is the first message in the queue.
    pub(super) fn note_own_step(&mut self, next: Option<&Message>) {
        match next {
            Some(_) => self.note_intervention(),
            None => self.around.is_after_barrier = true,
        }
        // If outgoing events went early to bring the chosen reply, this step depends on that choice.
        self.progress = self.count + u32::from(self.chooser.log(|log| log.unfinished.is_some()));
        self.note_action(next);
    }

    /// An action needs only the events that led the spec to it, and the `next` one if the spec
    /// takes that only after the action.
    pub(super) fn note_action(&mut self, next: Option<&Message>) {
        self.touch(Footprint::EVERYTHING);
        let forced_by = next.filter(|it| it.is_chosen()).map_or(0, |it| it.mark.cause);
        self.progress = self.progress.max(forced_by);
        self.cause = self.progress;
    }
}
