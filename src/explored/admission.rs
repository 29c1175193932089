//! What an explored run does with each message as it is sent: name it, and pick its fate.

use std::sync::Arc;
use std::time::Duration;
use std::{iter, mem};

use super::allowed::{Allowed, MessageRule, Treatment};
use super::channels::{Channels, Ticket, Transit};
use super::message::{Mark, Message, Stage};
use super::run::Run;
use crate::base::{Event, FastMap, Line, Payload, PortInfo, catch};
use crate::choice::{ChoiceKind, Log, MessageId};
use crate::component::{Crossing, Kind};
use crate::driver::{Check, CheckResult};
use crate::matcher::Halt;
use crate::world::Held;

type Copier = fn(&dyn Event) -> Payload;

/// What the test's patterns allow for one message.
#[derive(Default)]
struct Permissions {
    may_lose: bool,
    may_reorder: bool,
    duplicate: Option<(Copier, Line)>,
    delay: Option<(Duration, Line)>,
}

impl Permissions {
    fn of<'s>(held: &Held, rules: &[MessageRule], check: &Check<'s>) -> CheckResult<'s, Self> {
        let (mut this, Crossing { kind, endpoint, .. }) = (Self::default(), &held.crossing);
        for rule in rules.iter().filter(|_| matches!(kind, Kind::Sent | Kind::Received)) {
            let (seen, line) = (check.matcher.captures(), rule.filter.line);
            if rule.filter.apply(held.observed(), check.setup.comparators, seen)?.is_none() {
                continue;
            }
            match rule.treatment {
                Treatment::Lose => this.may_lose = true,
                Treatment::Reorder => this.may_reorder = true,
                Treatment::Delay(most) if most.is_zero() => {}
                Treatment::Delay(most) => this.delay = this.delay.max(Some((most, line))),
                Treatment::Duplicate(copy) => {
                    let network = || check.setup.world.proxy.packet_copier(held.place());
                    match copy.or_else(|| endpoint.copier(*kind)).or_else(network) {
                        Some(copy) => this.duplicate = Some((copy, line)),
                        None if endpoint.is_piped() => return Err(uncopyable(held, line).into()),
                        // It goes to nobody.
                        None => {}
                    }
                }
            }
        }
        Ok(this)
    }

    fn fates(&self) -> impl Iterator<Item = ChoiceKind> + use<> {
        let fates = [
            (ChoiceKind::Loss, self.may_lose),
            (ChoiceKind::Duplicate, self.duplicate.is_some()),
            (ChoiceKind::Delay, self.delay.is_some()),
        ];
        fates.into_iter().filter_map(|(kind, is_allowed)| is_allowed.then_some(kind))
    }
}

pub(super) struct Admission<'s> {
    allowed: &'s Allowed,
    channels: Channels,
    /// The copies whose originals have not been offered to the spec.
    copies: FastMap<MessageId, Crossing>,
    /// The port that the last event has left, if it could have been delayed there.
    delayable_sender: Option<Arc<PortInfo>>,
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
            delayable_sender: None,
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
        let permissions = Permissions::of(held, &self.allowed.messages, check)?;
        mark.stage = Stage::Admitted;
        mark.is_seen = held.crossing.kind != Kind::Internal
            && run.steps.outlook().could_match(&check.matcher, held.observed());
        if held.place().owner.is_plain() && held.crossing.kind != Kind::Received {
            run.steps.touch(held.place().footprint());
        }
        if held.is_closing() {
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
        let sender = held.crossing.origin.as_ref().map(|(_, sender)| sender);
        ticket.may_be_delayed = permissions.delay.is_some()
            || sender
                .zip(self.delayable_sender.as_ref())
                .is_some_and(|(one, other)| Arc::ptr_eq(one, other));
        let is_paced = is_free && check.waiter.paces(sender.unwrap_or(held.place()));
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
        let could_be_late = mark.ticket.is_some_and(|it| it.may_be_delayed);
        self.delayable_sender =
            (could_be_late && !held.is_incoming()).then(|| Arc::clone(held.place()));
        if let Some(ticket) = mark.ticket
            && let Some(copy) = self.copies.remove(&ticket.id)
        {
            let mut held = check.setup.world.proxy.copy_of(held, copy);
            held.arrive_late(check.waiter.now());
            let (cause, ticket) = (run.steps.cause(), Some(ticket.of_copy()));
            run.in_flight.add_copy(Message {
                held,
                mark: Mark { stage: Stage::Admitted, cause, ticket, ..mark },
            });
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

fn uncopyable(held: &Held, line: Line) -> Halt {
    let place = held.place();
    let reason = format!(
        "`anything()` cannot clone the events of {place}; give `may_duplicate` its `.sends_any()`"
    );
    Halt::Invalid { reason, line }
}
