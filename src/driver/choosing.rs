//! Listing what could come next in an explored run, and doing what its policy picks.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::check::Driver;
use super::choices::{Offer, Pick, Site, StepRecord};
use super::problem::{Problem, Step};
use super::proxy::Held;
use crate::base::Footprint;
use crate::component::Kind;
use crate::report::Choice;
use crate::scheduler::StoppedAt;

pub(super) enum Next {
    /// With the index at which it can be put back.
    Event(usize, Held),
    Nothing,
    /// Something else has happened, so the tasks have to settle.
    Again,
}

impl<'s> Driver<'s> {
    /// Makes the choices that come up while the tasks settle. False if there are no more.
    /// `takes_events` says that the spec is waiting, so that a late message could come now.
    pub(super) fn choose_while_settling(&mut self, takes_events: bool) -> Step<'s, bool> {
        let world = self.setup.world;
        self.admit_plain_emit()?;
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(false) };
        let seen = world.scheduler.take_activity();
        let continuations = &world.runtime.passed_continuations;
        if !self.setup.settings.is_strict() && continuations.load(Ordering::Relaxed) > 0 {
            chooser.note_continuations(continuations.swap(0, Ordering::Relaxed));
        }
        let own_tasks = self.control.take_most_untracked();
        chooser.note_settled(seen, own_tasks.saturating_sub(chooser.plan.other_tasks));
        let may_overlap = std::mem::take(&mut chooser.has_started_call)
            && !takes_events
            && self.matcher.can_start_call();
        chooser.log.sighted.rival_tasks |= may_overlap;
        if seen.touched != Footprint::default() {
            chooser.last_to_run = self.setup.allowed.restartable_in(seen.touched);
        }
        self.has_outside_wake |= seen.has_outside_wake && !self.setup.settings.is_strict();
        self.matcher.look_ahead(&mut chooser.outlook);
        if chooser.outlook.is_in_plain_order && chooser.is_timed {
            self.restore_calm();
        }
        if seen.stopped_at == StoppedAt::Pause {
            self.offer_restarts_between_steps()?;
            return self.admit_continuations().map(|()| true);
        } else if self.setup.settings.is_strict()
            && let Some(goes_on) = self.choose_turn(takes_events, may_overlap)?
        {
            return Ok(goes_on);
        }
        let has_chosen = || world.proxy.queue().events.front().is_some_and(|it| it.mark.is_chosen);
        if seen.stopped_at != StoppedAt::Gate
            || !world.scheduler.has_wakes()
            || (takes_events && has_chosen())
        {
            return Ok(false);
        }
        self.admit_arrivals()?;
        world.proxy.hold_copies_back();
        if !self.offer_alternatives(takes_events)? {
            world.scheduler.wake_next();
            self.chooser.iter_mut().for_each(|it| (it.wakes, it.has_news) = (it.wakes + 1, true));
        }
        Ok(true)
    }

    /// For a point that no outgoing event can add to. Gives the index of the offer.
    pub(super) fn take_picked_step(&mut self) -> Step<'s, usize> {
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(0) };
        let index = match chooser.ask(Site::Step(chooser.steps()), false) {
            Pick::Take(index) => index,
            Pick::LetOut(_) => 0,
            Pick::Mismatch(mismatch) => return Err(Problem::Mismatch(mismatch).into()),
        };
        let step = chooser.step_for(index);
        chooser.take_step(step);
        Ok(index)
    }

    /// The next event. It changes nothing but for mishaps and faults, so it can be asked again.
    /// `may_wait` says that time may pass before a copy that is in flight arrives.
    pub(super) fn choose_event(&mut self, may_wait: bool) -> Step<'s, Next> {
        self.admit_arrivals()?;
        let proxy = &self.setup.world.proxy;
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(Next::Nothing) };
        chooser.stalled = None;
        let mut queue = proxy.queue();
        match queue.events.front() {
            None if chooser.is_timed && chooser.has_news => {
                drop(queue);
                return Ok(if self.offer_alternatives(true)? {
                    Next::Again
                } else {
                    Next::Nothing
                });
            }
            Some(head) if head.awaits_choice() => {}
            _ => {
                return Ok(queue.events.pop_front().map_or(Next::Nothing, |it| Next::Event(0, it)));
            }
        }
        let picked = chooser.picked.as_ref().and_then(|step| step.taken.due_message());
        if let Some(next) = picked.and_then(|message| queue.remove(message)) {
            return Ok(Next::Event(next.0, next.1));
        }
        let has_only_copies =
            queue.events.iter().all(|it| it.is_loose_copy() || !it.is_choosable());
        let depth =
            if chooser.outlook.is_in_plain_order && !has_only_copies { 1 } else { usize::MAX };
        let outgoing = queue.list_deliveries(&mut chooser.offers, chooser.channels.len(), depth);
        // Whether the copies can stay in flight depends on what the outgoing events bring.
        if let Some(index) = outgoing.filter(|_| has_only_copies) {
            return Ok(queue
                .events
                .remove(index)
                .map_or(Next::Nothing, |it| Next::Event(index, it)));
        }
        drop(queue);
        if has_only_copies && may_wait && (chooser.outlook.acts_later || self.could_bring_event()) {
            self.chooser.iter_mut().for_each(|it| it.offers.push(Offer::of(Choice::Proceed)));
        }
        self.add_optional_offers(true);
        self.take_pick(outgoing)
    }

    /// Asks at a point with a delivery. `outgoing` is the index of the first outgoing event.
    fn take_pick(&mut self, outgoing: Option<usize>) -> Step<'s, Next> {
        let proxy = &self.setup.world.proxy;
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(Next::Nothing) };
        let index = match (chooser.ask(Site::Step(chooser.steps()), outgoing.is_some()), outgoing) {
            (Pick::Take(index), _) => index,
            (Pick::LetOut(purpose), Some(index)) => {
                chooser.let_out(purpose);
                let next = proxy.queue().events.remove(index);
                return Ok(next.map_or(Next::Nothing, |held| Next::Event(index, held)));
            }
            (Pick::LetOut(_), None) => 0,
            (Pick::Mismatch(mismatch), _) => {
                chooser.stalled = Some(mismatch);
                return Err(Problem::Mismatch(mismatch).into());
            }
        };
        let step = chooser.step_for(index);
        let Some(message) = step.taken.due_message() else {
            chooser.log.unfinished = None;
            chooser.take_step(step);
            return self.perform_picked(index).map(|()| Next::Again);
        };
        chooser.picked = Some(step);
        self.tell_of_overtaking(index);
        Ok(proxy.queue().remove(message).map_or(Next::Nothing, |(at, held)| Next::Event(at, held)))
    }

    /// Records that the event of the last choice is being offered to the spec.
    pub(super) fn commit(&mut self, held: &mut Held) {
        let world = self.setup.world;
        let Some(chooser) = self.chooser.as_deref_mut() else { return };
        let epoch = held.mark.cause.unwrap_or(chooser.steps());
        let is_again = std::mem::replace(&mut held.mark.is_chosen, true);
        let is_picked =
            |step: &mut StepRecord| step.taken.due_message().is_some_and(|it| held.is(it));
        if let Some(step) = chooser.picked.take_if(is_picked) {
            chooser.take_step(StepRecord { epoch, ..step });
            held.mark.cause = Some(chooser.cause);
            let has_timers = !held.mark.ticket.is_some_and(|it| it.may_be_delayed)
                && held.crossing.kind != Kind::Internal;
            chooser.has_undelayed |= has_timers;
            chooser.log.sighted.timers |= has_timers && world.scheduler.has_timers();
            chooser.log.sighted.continuations |= chooser.has_had_continuation;
        } else {
            // Offered again after an action, its effects need both.
            chooser.cause = if is_again { chooser.cause.max(epoch) } else { epoch };
        }
        chooser.has_news = true;
        chooser.turns.has_delivered |= held.is_incoming();
        let could_be_late = held.mark.ticket.is_some_and(|it| it.may_be_delayed);
        chooser.delayable_sender =
            (could_be_late && !held.is_incoming()).then(|| Arc::clone(held.place()));
        let touched = match held.crossing.kind {
            // It has jumped the queue.
            Kind::Fault => Footprint::EVERYTHING,
            // After all other steps, it could have stayed in flight.
            _ if held.is_loose_copy() => Footprint::EVERYTHING,
            _ if held.mark.is_seen => Footprint::SPEC,
            _ => Footprint::default(),
        };
        chooser.touch(if held.is_choosable() {
            touched | held.place().footprint()
        } else {
            touched
        });
        chooser.has_piped |= held.is_incoming() && held.place().owner.is_plain();
        if let Some(ticket) = held.mark.ticket
            && let Some(copy) = chooser.copies.remove(&ticket.id)
        {
            world.proxy.add_copy(copy, ticket.of_copy(), chooser.cause, held.mark.is_seen);
        }
    }
}
