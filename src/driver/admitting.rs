//! What an explored run does with each message as it is sent: name it, and offer it its mishaps.

use std::sync::Arc;
use std::time::Duration;

use smallvec::SmallVec;

use super::check::Driver;
use super::choices::{Arrival, Chooser, Offer, Pick, Site, Ticket, Treatment};
use super::problem::Step;
use super::proxy::{Delay, Held};
use crate::base::{Event, Line, Payload};
use crate::component::{Crossing, Kind};
use crate::matcher::Halt;
use crate::report::{Choice, Mishap};
use crate::scheduler::Timer;

type Copier = fn(&dyn Event) -> Payload;

/// What the test's patterns allow for one message.
#[derive(Default)]
struct Options {
    may_lose: bool,
    may_reorder: bool,
    duplicate: Option<(Copier, Line)>,
    delay: Option<(Duration, Line)>,
}

impl<'s> Driver<'s> {
    /// Deals with the messages that have come since the last call.
    pub(super) fn admit_arrivals(&mut self) -> Step<'s> {
        let proxy = &self.setup.world.proxy;
        let Some(chooser) = &mut self.chooser else { return Ok(()) };
        let is_from_outside = std::mem::take(&mut self.has_outside_wake);
        let arrivals = proxy.stamp_unadmitted(chooser.cause);
        for _ in arrivals.clone() {
            let Some(held) = proxy.queue().events.remove(arrivals.start) else { break };
            self.admit(held, is_from_outside)?;
        }
        self.chooser.iter_mut().for_each(|it| it.end_opening());
        Ok(())
    }

    /// An `emit` that ends a spec in the plain order is inside it, though the matcher has left.
    pub(super) fn admit_plain_emit(&mut self) -> Step<'s> {
        let is_due = |it: &mut Chooser<'s>| {
            std::mem::take(&mut it.has_emitted) && it.outlook.is_in_plain_order
        };
        if self.chooser.as_deref_mut().is_some_and(is_due) { self.admit_arrivals() } else { Ok(()) }
    }

    fn options_for(&self, held: &Held) -> Step<'s, Options> {
        let (mut options, Crossing { kind, endpoint, .. }) = (Options::default(), &held.crossing);
        let rules = &self.setup.allowed.messages;
        for rule in rules.iter().filter(|_| matches!(kind, Kind::Sent | Kind::Received)) {
            let (seen, line) = (self.matcher.captures(), rule.filter.line);
            if rule.filter.apply(held.observed(), self.setup.comparators, seen)?.is_none() {
                continue;
            }
            match rule.treatment {
                Treatment::Lose => options.may_lose = true,
                Treatment::Reorder => options.may_reorder = true,
                Treatment::Delay(most) if most.is_zero() => {}
                Treatment::Delay(most) => options.delay = options.delay.max(Some((most, line))),
                Treatment::Duplicate(copy) => {
                    let network = || self.setup.world.proxy.packet_copier(held.place());
                    match copy.or_else(|| endpoint.copier(*kind)).or_else(network) {
                        Some(copy) => options.duplicate = Some((copy, line)),
                        None if endpoint.is_piped() => return Err(uncopyable(held, line).into()),
                        // It goes to nobody.
                        None => {}
                    }
                }
            }
        }
        Ok(options)
    }

    /// Puts the message back into the queue, unless it is lost or has to wait.
    fn admit(&mut self, mut held: Held, is_from_outside: bool) -> Step<'s> {
        let world = self.setup.world;
        if held.mark.is_admitted || held.mark.is_chosen {
            world.proxy.admit(held, None, None);
            return Ok(());
        }
        let options = self.options_for(&held)?;
        let is_seen = held.crossing.kind != Kind::Internal
            && self
                .chooser
                .as_ref()
                .is_some_and(|it| self.matcher.could_match(&it.outlook, held.observed()));
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(()) };
        held.mark.is_admitted = true;
        held.mark.is_seen = is_seen;
        if held.place().owner.is_plain() && held.crossing.kind != Kind::Received {
            chooser.touch(held.place().footprint());
        }
        if held.is_closing() {
            world.proxy.release_copies_from(held.place());
        }
        let is_incoming = held.is_incoming();
        let has_mishaps =
            options.may_lose || options.duplicate.is_some() || options.delay.is_some();
        if !is_incoming && !has_mishaps && !options.may_reorder {
            let channel = world.proxy.has_late().then(|| chooser.channels.index_of(&held.crossing));
            world.proxy.admit(held, channel, None);
            return Ok(());
        }
        let mut ticket = chooser.channels.ticket(&held.crossing, is_incoming || options.may_lose);
        ticket.is_alone = options.may_reorder && !chooser.outlook.is_in_plain_order;
        let senders = held.crossing.origin.as_ref().zip(chooser.delayable_sender.as_ref());
        ticket.may_be_delayed = options.delay.is_some()
            || senders.is_some_and(|((_, sender), delayable)| Arc::ptr_eq(sender, delayable));
        let sender = held.crossing.origin.as_ref().map_or(held.place(), |(_, sender)| sender);
        let is_paced = !chooser.outlook.is_in_plain_order
            && self.checking.on_demand.iter().any(|it| Arc::ptr_eq(it.place(), sender));
        if (is_from_outside || is_paced) && is_incoming {
            chooser.note_outside_arrival(ticket.id.channel);
        }
        // The next event of a paced output is not read while this one could be overtaken.
        chooser.log.has_gaps |= is_paced && ticket.is_alone;
        let mishaps = [
            (Mishap::Lose, options.may_lose),
            (Mishap::Duplicate, options.duplicate.is_some()),
            (Mishap::Delay, options.delay.is_some()),
        ];
        let taken = self.offer_mishaps(&held, ticket, &mishaps);
        held.mark.ticket = Some(ticket);
        self.note_sending(&held, taken);
        let mut delay = None;
        match (taken, options.duplicate, options.delay) {
            (Choice::Mishap(Mishap::Lose), ..) => return self.lose(held),
            (Choice::Mishap(Mishap::Duplicate), Some((copy, line)), _) => {
                self.duplicate(&held, copy, line)?
            }
            (Choice::Mishap(Mishap::Delay), _, Some((most, line))) => {
                delay = self.delay(&held, most, line);
                // A late message can have a copy too. That is a choice of its own, under its name.
                if let Some((copy, line)) = options.duplicate
                    && self.offer_mishaps(&held, ticket.of_copy(), &[(Mishap::Duplicate, true)])
                        != Choice::Proceed
                {
                    self.duplicate(&held, copy, line)?;
                }
            }
            _ => {}
        }
        let is_due = world.proxy.admit(held, Some(ticket.channel), delay)
            && (is_incoming || ticket.is_alone);
        if let Some(arrival) = self.chooser.as_mut().and_then(|it| it.log.arrivals.last_mut()) {
            arrival.is_due = is_due;
        }
        Ok(())
    }

    /// Asks the policy what becomes of a message, and logs its arrival.
    fn offer_mishaps(&mut self, held: &Held, ticket: Ticket, mishaps: &[(Mishap, bool)]) -> Choice {
        let Some(chooser) = self.chooser.as_deref_mut() else { return Choice::Proceed };
        chooser.offers.clear();
        chooser.offers.push(Offer::of(Choice::Proceed));
        for (mishap, _) in mishaps.iter().filter(|(_, is_allowed)| *is_allowed) {
            chooser.offers.push(Offer::of(Choice::Mishap(*mishap)));
        }
        let pick = (chooser.offers.len() > 1).then(|| chooser.ask(Site::Sending(ticket.id), false));
        let taken = if let Some(Pick::Take(index)) = pick {
            chooser.offers[index].choice
        } else {
            Choice::Proceed
        };
        let epoch = held.mark.cause.unwrap_or(chooser.cause);
        chooser.log.arrivals.push(Arrival {
            message: ticket.id,
            epoch,
            steps_before: chooser.steps(),
            is_due: false,
            is_alone: ticket.is_alone,
            is_closing: held.is_closing(),
            offers: if chooser.offers.len() > 1 {
                SmallVec::from_slice(&chooser.offers)
            } else {
                Default::default()
            },
            taken,
        });
        if let Choice::Mishap(mishap) = taken {
            let what = match mishap {
                Mishap::Lose => "is lost",
                Mishap::Duplicate => "is duplicated",
                Mishap::Delay => "is delayed",
                Mishap::Hold => "has to wait",
            };
            self.tell(Some(ticket.id), || format!("\"{}\" {what}", held.describe()));
        }
        taken
    }

    fn duplicate(&mut self, held: &Held, copy: Copier, line: Line) -> Step<'s> {
        let Crossing { endpoint, kind, payload, route, origin } = &held.crossing;
        let payload =
            self.matcher.captures().call("an event's `Clone`", line, || copy(&**payload))?;
        let (endpoint, route, origin) = (Arc::clone(endpoint), route.clone(), origin.clone());
        if let Some((chooser, ticket)) = self.chooser.as_mut().zip(held.mark.ticket) {
            chooser
                .copies
                .insert(ticket.id, Crossing { endpoint, kind: *kind, payload, route, origin });
        }
        Ok(())
    }

    /// A timer ends the delay, unless a choice does so earlier.
    fn delay(&mut self, held: &Held, most: Duration, line: Line) -> Option<Delay> {
        let (world, owner) = (self.setup.world, Arc::clone(held.place()));
        let (chooser, ticket) = self.chooser.as_mut().zip(held.mark.ticket)?;
        let (timer, proxy, id) = (world.runtime.next_id(), Arc::clone(&world.proxy), ticket.id);
        chooser.delays.push((self.control.now() + most, most));
        let ring = Box::new(move || {
            proxy.release(|ticket| ticket.id == id);
            false
        });
        world.scheduler.set_timer(timer, most, Timer { owner, line, period: None, ring });
        Some(Delay { since: chooser.wakes, timer })
    }

    /// Lets a component's own continuations go on at once, or else puts them behind what is queued.
    pub(super) fn admit_continuations(&mut self) -> Step<'s> {
        let world = self.setup.world;
        for mut held in world.proxy.take_continuations() {
            let Some(chooser) = self.chooser.as_deref_mut() else { break };
            let mut ticket = chooser.channels.ticket(&held.crossing, true);
            // A child's events keep their order, and the outputs of futures have none.
            ticket.is_alone = held.crossing.origin.is_none();
            let queue = world.proxy.queue();
            let is_behind =
                |other: &Held| other.mark.ticket.is_some_and(|it| it.channel == ticket.channel);
            let must_wait = !ticket.is_alone && queue.events.iter().any(is_behind);
            let has_rivals = !queue.events.is_empty() || self.matcher.can_act();
            drop(queue);
            let may_wait = !must_wait
                && (has_rivals
                    || world.scheduler.has_runnable()
                    || self.setup.allowed.has_faults());
            world.proxy.stamp_epochs(chooser.cause);
            held.mark.cause = Some(chooser.cause);
            let taken = self.offer_mishaps(&held, ticket, &[(Mishap::Hold, may_wait)]);
            self.chooser.iter_mut().for_each(|it| it.end_opening());
            (held.mark.ticket, held.mark.is_admitted) = (Some(ticket), true);
            if must_wait || taken != Choice::Proceed {
                self.admit_arrivals()?;
                world.proxy.admit(held, None, None);
            } else {
                self.deliver(held, self.setup.line)?;
            }
        }
        Ok(())
    }
}

fn uncopyable(held: &Held, line: Line) -> Halt {
    let place = held.place();
    let reason = format!(
        "`anything()` cannot clone the events of {place}; give `may_duplicate` its `.sends_any()`"
    );
    Halt::Invalid { reason, line }
}
