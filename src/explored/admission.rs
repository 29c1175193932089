//! What an explored run does with each message as it is sent: name it, and pick its fate.

use std::{iter, mem};

use super::allowed::Allowed;
use super::channels::{Channels, Ticket, Transit};
use super::message::{Mark, Message, Stage};
use super::permissions::Permissions;
use super::run::Run;
use crate::base::{FastMap, catch};
use crate::choice::{ChoiceKind, Log, MessageId};
use crate::component::{Crossing, Kind};
use crate::driver::{Check, CheckResult};
use crate::world::Held;

pub(super) struct Admission<'s> {
    allowed: &'s Allowed,
    channels: Channels,
    /// The copies whose originals have not been offered to the spec.
    copies: FastMap<MessageId, Crossing>,
    /// What sent events pass on to the messages that they become, by `Mark::bequest`.
    bequests: Vec<Permissions>,
    /// Whether an untracked task has woken a tracked one since messages were last admitted.
    has_outside_wake: bool,
    /// Whether a message of this batch has had a choice of fates.
    has_asked: bool,
}

impl<'s> Admission<'s> {
    pub(super) fn new(allowed: &'s Allowed) -> Self {
        let (channels, copies) = Default::default();
        Self {
            allowed,
            channels,
            copies,
            bequests: Vec::new(),
            has_outside_wake: false,
            has_asked: false,
        }
    }

    pub(super) fn note_outside_wake(&mut self) {
        self.has_outside_wake = true;
    }

    /// Deals with the messages that have been sent since the last call.
    pub(super) fn admit_all(
        &mut self,
        check: &mut Check<'s>,
        run: &mut Run<'s>,
    ) -> CheckResult<'s> {
        run.collect(check);
        let mut messages = run.in_flight.queue_mut().take_unadmitted().into_iter();
        let admitted = messages.try_for_each(|message| self.admit(message, check, run));
        // After a failure, the rest are still queued.
        for message in messages {
            run.in_flight.queue_mut().push_back(message);
        }
        self.has_outside_wake = false;
        self.end_batch(run);
        admitted
    }

    /// Messages that were sent together with the first one that had a choice do not depend on it.
    fn end_batch(&mut self, run: &Run<'s>) {
        if mem::take(&mut self.has_asked) {
            run.steps.chooser().log(Log::end_opening);
        }
    }

    fn admit(
        &mut self,
        mut message: Message,
        check: &mut Check<'s>,
        run: &mut Run<'s>,
    ) -> CheckResult<'s> {
        if message.mark.stage != Stage::Sent {
            run.in_flight.queue_mut().push_back(message);
            return Ok(());
        }
        let Message { held, mark } = &mut message;
        let permissions = self.permissions_of(held, mark, check, run)?;
        mark.stage = Stage::Admitted;
        mark.is_seen = held.crossing.kind != Kind::Internal
            && run.steps.outlook().could_match(&check.matcher, held.observed());
        if held.place().owner.is_plain() && held.crossing.kind != Kind::Received {
            run.steps.touch(held.place().footprint());
        }
        if held.is_closing()
            && run.in_flight.has_loose_copy_from(held.place())
            && !run.steps.uses_version_3()
        {
            run.in_flight.release_copies_from(held.place(), run.now(check));
        }
        if held.is_incoming() || permissions.may_reorder || permissions.fates().next().is_some() {
            let ticket = self.ticket_for(held, &permissions, check, run);
            mark.ticket = Some(ticket);
            return self.decide(message, ticket, &permissions, check, run);
        }
        let channel = run.in_flight.has_late().then(|| self.channels.index_of(&held.crossing));
        run.in_flight.add(message, channel, None);
        Ok(())
    }

    /// A message is in flight between its two ends, whichever of them a pattern names. So a sent
    /// event leaves its copy, delay and reordering to what components under test receive of it.
    fn permissions_of(
        &mut self,
        held: &Held,
        mark: &mut Mark,
        check: &Check<'s>,
        run: &Run<'s>,
    ) -> CheckResult<'s, Permissions> {
        let mut permissions = Permissions::of(held, &self.allowed.messages, check)?;
        if let Some(bequest) = mark.bequest.take() {
            permissions.add(self.bequests[bequest as usize]);
        }
        let Crossing { kind, endpoint, route, .. } = &held.crossing;
        let leaves = *kind == Kind::Sent && !run.is_in_plain_order();
        let Some(mut bequest) =
            permissions.in_transit().filter(|_| leaves && endpoint.reaches(route, true))
        else {
            return Ok(permissions);
        };
        bequest.may_reorder = bequest.may_reorder && run.steps.uses_version_3();
        mark.bequest = Some(self.bequests.len() as u32);
        self.bequests.push(bequest);
        // Nothing is seen of the way to a peer, and older schedules name the sent event itself.
        let stays = endpoint.reaches(route, false) || run.steps.replays_older_version();
        Ok(if stays {
            permissions
        } else {
            Permissions { may_lose: permissions.may_lose, ..Permissions::default() }
        })
    }

    fn ticket_for(
        &mut self,
        held: &Held,
        permissions: &Permissions,
        check: &Check<'s>,
        run: &mut Run<'s>,
    ) -> Ticket {
        let (is_incoming, is_free) = (held.is_incoming(), !run.is_in_plain_order());
        let transit = match is_incoming {
            _ if permissions.may_reorder && is_free => Transit::Alone,
            true => Transit::InOrder,
            false => Transit::Outgoing,
        };
        let mut ticket =
            self.channels.ticket(&held.crossing, transit, is_incoming || permissions.may_lose);
        ticket.may_be_delayed = permissions.delay.is_some();
        let is_paced = is_free && check.waiter.paces(held.sender());
        if (self.has_outside_wake || is_paced) && is_incoming {
            run.coverage.note_outside_arrival(ticket.id.channel);
        }
        // The next event of a paced output is not read while this one could be overtaken.
        run.coverage.note_gap_if(is_paced && ticket.is_alone());
        ticket
    }

    /// Picks a message's fate, and puts it in flight unless it is lost.
    fn decide(
        &mut self,
        mut message: Message,
        ticket: Ticket,
        permissions: &Permissions,
        check: &mut Check<'s>,
        run: &mut Run<'s>,
    ) -> CheckResult<'s> {
        let mut fate = self.ask(ticket, &message, permissions.fates(), check, run);
        check.disrupt(&mut message.held, fate);
        if fate == ChoiceKind::Loss {
            return check.lose(message.held);
        }
        let mut delay = None;
        if let Some(allowed) = permissions.delay.filter(|_| fate == ChoiceKind::Delay) {
            check.waiter.allow_for_delay(allowed.0);
            delay = Some(run.in_flight.start_delay(ticket.id, message.held.place(), allowed));
            // A late message can have a copy too. That is a choice of its own, under the copy's name.
            if permissions.duplicate.is_some() {
                fate = self.ask(
                    ticket.of_copy(),
                    &message,
                    iter::once(ChoiceKind::Duplicate),
                    check,
                    run,
                );
            }
        }
        if let Some((copy, line)) = permissions.duplicate.filter(|_| fate == ChoiceKind::Duplicate)
        {
            let original = &message.held.crossing;
            let payload = check.call("an event's `Clone`", line, || copy(&*original.payload))?;
            self.copies.insert(ticket.id, original.with_payload(payload));
        }
        // When it leaves depends on other outgoing events, which a search passes on early.
        if !message.held.is_incoming() && (ticket.is_alone() || fate != ChoiceKind::Proceed) {
            run.steps.chooser().log(|log| log.is_open_ended = true);
        }
        if run.in_flight.add(message, Some(ticket.channel), delay)
            && ticket.transit != Transit::Outgoing
        {
            run.steps.chooser().log(Log::note_due);
        }
        Ok(())
    }

    fn ask(
        &mut self,
        ticket: Ticket,
        message: &Message,
        fates: impl Iterator<Item = ChoiceKind>,
        check: &Check<'s>,
        run: &mut Run<'s>,
    ) -> ChoiceKind {
        let mut fates = fates.peekable();
        self.has_asked |= fates.peek().is_some() && !run.is_in_plain_order();
        let fate = run.steps.ask_fate(ticket, message, fates).kind();
        if fate != ChoiceKind::Proceed {
            let words = || format!("\"{}\" {}", message.held.describe(), fate.row().story);
            run.story.tell(check.waiter.elapsed(), Some(ticket.id), words);
        }
        fate
    }

    /// Lets a component's own continuations go on at once, or else puts them behind what is queued.
    pub(super) fn admit_continuations(
        &mut self,
        check: &mut Check<'s>,
        run: &mut Run<'s>,
    ) -> CheckResult<'s> {
        let world = check.setup.world;
        for held in world.proxy.take_continuations_if(|_| true) {
            run.collect(check);
            // A child's events keep their order, and the outputs of futures have none.
            let transit =
                if held.crossing.origin.is_some() { Transit::InOrder } else { Transit::Alone };
            let ticket = self.channels.ticket(&held.crossing, transit, true);
            let mut message = Message::new(held, run.steps.cause());
            (message.mark.stage, message.mark.ticket) = (Stage::Admitted, Some(ticket));

            let queue = run.in_flight.queue();
            let must_wait = !ticket.is_alone() && queue.heads().any(|it| it.is_on(ticket.channel));
            let has_rivals = queue.len() > 0
                || check.matcher.can_act()
                || world.scheduler.has_runnable()
                || self.allowed.has_faults();
            let fates = (has_rivals && !must_wait).then_some(ChoiceKind::Hold).into_iter();
            let fate = self.ask(ticket, &message, fates, check, run);
            self.end_batch(run);
            if must_wait || fate == ChoiceKind::Hold {
                self.admit_all(check, run)?;
                run.in_flight.add(message, None, None);
            } else {
                check.deliver(message.held, check.setup.line)?;
            }
        }
        Ok(())
    }

    /// The spec is offered this message, so its copy sets out.
    pub(super) fn note_offered(
        &mut self,
        held: &Held,
        mark: Mark,
        check: &Check<'s>,
        run: &mut Run<'s>,
    ) {
        if let Some(ticket) = mark.ticket
            && let Some(copy) = self.copies.remove(&ticket.id)
        {
            let mut held = check.setup.world.proxy.copy_of(held, copy);
            held.arrive_late(check.waiter.now());
            let (cause, ticket) = (run.steps.cause(), Some(ticket.of_copy()));
            let may_wait =
                !run.in_flight.has_closing_of(held.place()) || run.steps.uses_version_3();
            run.in_flight.add_copy(
                may_wait,
                Message {
                    held,
                    mark: Mark { stage: Stage::Admitted, cause, ticket, bequest: None, ..mark },
                },
            );
        }
    }
}

impl Drop for Admission<'_> {
    /// These copies never set out, so a panic in their `Drop` is no event of the test.
    fn drop(&mut self) {
        for copy in self.copies.drain() {
            _ = catch(|| drop(copy));
        }
    }
}
