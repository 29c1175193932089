//! Listing what could come next in an explored run, and doing what its policy picks.

use std::sync::atomic::Ordering;

use super::check::Driver;
use super::choices::{Chooser, Offer, Pick, Site, StepRecord};
use super::problem::{Problem, Step};
use super::proxy::Held;
use crate::base::{Footprint, plural};
use crate::component::Kind;
use crate::matcher::Halt;
use crate::report::{Choice, Departure, Direction, Fate, Happening, milliseconds};

/// A task that is first in line gets its turn after this many others, as they may only be yielding
/// until it has run.
const MOST_PASSED_OVER: u32 = 200;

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
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(false) };
        let seen = world.scheduler.take_sightings();
        let alive = self.control.untracked_tasks();
        let own_tasks = alive.max(std::mem::take(&mut self.control.most_untracked));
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
        if seen.was_paused {
            self.offer_restarts_between_steps()?;
            return self.admit_continuations().map(|()| true);
        } else if self.setup.settings.is_strict()
            && let turns @ [_, ..] = world.scheduler.turns_to_pick().as_slice()
        {
            return self.pick_turn(turns, may_overlap);
        }
        let has_chosen = || world.proxy.queue().events.front().is_some_and(|it| it.mark.is_chosen);
        if !seen.had_wakes || !world.scheduler.has_wakes() || (takes_events && has_chosen()) {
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

    /// `may_overlap` says that the spec could start another call first. False if it is to.
    fn pick_turn(&mut self, turns: &[u32], may_overlap: bool) -> Step<'s, bool> {
        let scheduler = &self.setup.world.scheduler;
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(false) };
        let is_overdue = chooser.passed_over >= MOST_PASSED_OVER;
        chooser.log.has_gaps |= is_overdue && turns.len() > 1;
        let mut index = 0;
        if (turns.len() > 1 || may_overlap) && !is_overdue {
            self.setup.world.proxy.stamp_epochs(chooser.cause);
            chooser.offers.clear();
            chooser.offers.extend(turns.iter().map(|task| Offer::of(Choice::Turn(*task))));
            chooser.offers.extend(may_overlap.then(|| Offer::of(Choice::Proceed)));
            index = self.take_picked_step()?;
        }
        if index == turns.len() {
            self.tell(None, || "the next call starts before the last has had a turn".to_owned());
            return Ok(false);
        }
        self.chooser
            .iter_mut()
            .for_each(|it| it.passed_over = if index == 0 { 0 } else { it.passed_over + 1 });
        let task = scheduler.pick_turn(turns[index]);
        self.record_turn(&task, turns, index);
        if index > 0 {
            self.tell(None, || format!("{task} has its turn early"));
        }
        Ok(true)
    }

    /// For a point that no outgoing event can add to. Gives the index of the offer.
    fn take_picked_step(&mut self) -> Step<'s, usize> {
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

    /// A point at which the plain choice is to act, to wait or to let a timer ring. True if
    /// something else was picked.
    fn offer_alternatives(&mut self, takes_events: bool) -> Step<'s, bool> {
        if let Some(chooser) = &mut self.chooser {
            chooser.offers.clear();
            chooser.offers.push(Offer::of(Choice::Proceed));
        }
        self.add_optional_offers(takes_events);
        let index = self.take_picked_step()?;
        self.perform_picked(index).map(|()| index > 0)
    }

    /// A component's next step would follow its last one with no delivery or timer between them.
    fn offer_restarts_between_steps(&mut self) -> Step<'s> {
        if !self.setup.allowed.restarts.is_empty() {
            self.admit_arrivals()?;
            self.offer_alternatives(false)?;
            self.chooser.iter_mut().for_each(|chooser| chooser.has_news = true);
        }
        Ok(())
    }

    /// Before an action that gives a component something to do. True if a fault came first.
    pub(super) fn offer_faults(&mut self) -> Step<'s, bool> {
        if !self.setup.allowed.has_faults() || !self.chooser.as_ref().is_some_and(|it| it.has_news)
        {
            return Ok(false);
        }
        self.admit_arrivals()?;
        self.offer_alternatives(false)
    }

    /// Adds the late messages, restarts and partitions that could come now.
    fn add_optional_offers(&mut self, takes_events: bool) {
        let (allowed, proxy) = (self.setup.allowed, &self.setup.world.proxy);
        let has_choices = |it: &&mut Chooser<'s>| it.is_timed && !it.outlook.is_in_plain_order;
        let Some(chooser) = self.chooser.as_deref_mut().filter(has_choices) else { return };
        if takes_events && proxy.has_late() {
            let late = proxy
                .releasable(chooser.wakes, self.setup.world.scheduler.only_wake())
                .into_iter()
                .map(Choice::Deliver);
            chooser.offers.extend(late.map(|it| Offer { is_late: true, ..Offer::of(it) }));
        }
        if chooser.limits_left.allow(Choice::Restart(0)) {
            let nodes =
                (0..).zip(&allowed.restarts).filter(|(_, it)| it.cell.is_between_handlers());
            chooser.offers.extend(nodes.map(|(node, _)| Offer::of(Choice::Restart(node))));
        }
        for (network, it) in (0..).zip(&allowed.partitions) {
            if it.is_split() {
                chooser.offers.push(Offer::of(Choice::Heal(network)));
            } else if chooser.limits_left.allow(Choice::Partition { network, split: 0 }) {
                let (count, are_all) = it.splits();
                chooser.log.has_gaps |= !are_all;
                chooser.offers.extend(
                    (0..count).map(|split| Offer::of(Choice::Partition { network, split })),
                );
            }
        }
    }

    /// Does what the optional offer with this index says, whose step has been logged.
    fn perform_picked(&mut self, index: usize) -> Step<'s> {
        let (world, allowed) = (self.setup.world, self.setup.allowed);
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(()) };
        let (place, text) = match chooser.offers[index].choice {
            Choice::Proceed if index > 0 => {
                world.proxy.hold_copies_back();
                self.tell(None, || "the copy stays in flight".to_owned());
                return Ok(());
            }
            Choice::Deliver(message) => {
                let timer = world.proxy.deliver_late(message, chooser.cause);
                timer.into_iter().for_each(|timer| world.scheduler.cancel_timer(timer));
                let time = self.elapsed();
                let chooser = self.chooser.as_deref_mut().into_iter();
                let mut told =
                    chooser.flat_map(|it| &mut it.story).filter(|(it, _)| *it == Some(message));
                told.next()
                    .into_iter()
                    .for_each(|(_, words)| *words += &format!(" until {}", milliseconds(time)));
                return Ok(());
            }
            Choice::Restart(node) => {
                let it = &allowed.restarts[node as usize];
                world.proxy.discard_continuations(&it.cell.info.owner);
                let restarted = self.matcher.captures().call(
                    "the closure of `may_restart`",
                    it.line,
                    &it.restart,
                )?;
                restarted.map_err(|error| Halt::Invalid {
                    reason: error.describe(&it.cell.info),
                    line: it.line,
                })?;
                self.tell(None, || format!("{} restarts", it.cell.info));
                (Some(&it.cell.info), "restart".to_owned())
            }
            Choice::Partition { network, split } => {
                let text = allowed.partitions[network as usize].split(split);
                self.tell(None, || format!("the network has a {text}"));
                (None, text)
            }
            Choice::Heal(network) => {
                allowed.partitions[network as usize].mend();
                self.tell(None, || "the partition heals".to_owned());
                (None, "heal".to_owned())
            }
            Choice::Proceed | Choice::Mishap(_) | Choice::Turn(_) => return Ok(()),
        };
        let happening =
            Happening { place, direction: Direction::Step, fate: Fate::Performed, line: None };
        self.record_deed(happening, &format_args!("{text}"));
        self.control.may_have_woken_untracked = true;
        Ok(())
    }

    /// Ends every delay, lets every copy go, and heals what the exploration has cut.
    fn restore_calm(&mut self) {
        let world = self.setup.world;
        if world.proxy.has_late() {
            world
                .proxy
                .release(|_| true)
                .into_iter()
                .for_each(|it| world.scheduler.cancel_timer(it));
        }
        for network in self.setup.allowed.partitions.iter().filter(|it| it.is_split()) {
            network.mend();
            let happening = Happening {
                place: None,
                direction: Direction::Step,
                fate: Fate::Performed,
                line: None,
            };
            self.record_deed(happening, &format_args!("heal"));
        }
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
            Some(head) if !head.mark.is_chosen && head.is_choosable() => {}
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

    /// For a replay that takes the delivery with this index, or is on its way to one.
    pub(super) fn tell_of_overtaking(&mut self, index: usize) {
        let Some(chooser) = self.chooser.as_deref().filter(|_| index > 0) else { return };
        let Some(schedule) = &chooser.plan.replays else { return };
        let queue = self.setup.world.proxy.queue();
        let describe = |offer: &Offer| {
            let message = offer.due_message()?;
            Some((message, queue.events.iter().find(|it| it.is(message))?.describe()))
        };
        let mut sentences = Vec::new();
        for (message, event) in chooser.offers.iter().take(index).map_while(describe) {
            let wait = schedule.as_slice().iter().find_map(|departure| match departure {
                Departure::Wait(waiting, count) if *waiting == message => Some(*count as usize),
                _ => None,
            });
            let is_told = |(about, words): &(_, String)| {
                *about == Some(message) && words.contains("\" waits while ")
            };
            match (wait, chooser.offers.get(index).and_then(describe)) {
                (Some(_), _) if chooser.story.iter().any(is_told) => {}
                (Some(count), _) => sentences
                    .push((message, format!("\"{event}\" waits while {} first", goes(count)))),
                (None, _) if !sentences.is_empty() => {}
                (None, Some((_, early))) => {
                    sentences.push((
                        message,
                        format!("\"{early}\" comes early, and \"{event}\" has to wait"),
                    ));
                }
                (None, None) => sentences.push((message, format!("\"{event}\" has to wait"))),
            }
        }
        drop(queue);
        sentences.into_iter().for_each(|(message, words)| self.tell(Some(message), || words));
    }

    /// Records that the event of the last choice is being offered to the spec.
    pub(super) fn commit(&mut self, held: &mut Held) {
        let (world, is_strict) = (self.setup.world, self.setup.settings.is_strict());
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
            let has_rivals = chooser.log.steps.len() > 1 || chooser.offers.len() > 1;
            chooser.log.sighted.continuations |= !is_strict
                && has_rivals
                && world.runtime.has_had_continuation.load(Ordering::Relaxed);
        } else {
            // Offered again after an action, its effects need both.
            chooser.cause = if is_again { chooser.cause.max(epoch) } else { epoch };
        }
        chooser.has_news = true;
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

fn goes(count: usize) -> String {
    format!("{} {}", plural(count, "other event"), if count == 1 { "goes" } else { "go" })
}
