//! Which of the messages in flight the driver gets next.

use super::alternatives::Alternatives;
use super::channels::Transit;
use super::message::{Mark, Message, Stage};
use super::queue::Rank;
use super::run::Run;
use crate::base::Footprint;
use crate::choice::{Choice, Offer, Pick};
use crate::component::Kind;
use crate::driver::{Check, CheckResult, Next, Problem};
use crate::world::{Held, World};

pub(super) struct Deliveries<'s> {
    world: &'s World,
    alternatives: Alternatives<'s>,
    handed_out: Option<HandedOut>,
}

/// The message that the driver has.
struct HandedOut {
    rank: Rank,
    mark: Mark,
    /// That of the first event which is sent after it.
    next_serial: u64,
}

impl<'s> Deliveries<'s> {
    pub(super) fn new(world: &'s World, alternatives: Alternatives<'s>) -> Self {
        Self { world, alternatives, handed_out: None }
    }

    /// The next event. `may_wait` says that the step would let time pass if there were none.
    pub(super) fn next(
        &mut self,
        may_wait: bool,
        check: &mut Check<'s>,
        run: &mut Run<'s>,
    ) -> CheckResult<'s, Next<'s>> {
        match run.in_flight.queue().front() {
            None if self.alternatives.exist() && run.steps.has_moved_on() => {
                match self.alternatives.offer(check, true, run) {
                    Ok(has_picked) => Ok(if has_picked { Next::Again } else { Next::Nothing }),
                    Err(problem) if matches!(*problem, Problem::Mismatch(_)) => {
                        Ok(Next::Stalled(problem))
                    }
                    Err(problem) => Err(problem),
                }
            }
            Some(first) if first.awaits_choice() => match index_of_picked(run) {
                Some(index) => Ok(self.hand_out(index, run)),
                None => self.choose_delivery(check, may_wait, run),
            },
            Some(first) if !first.is_chosen() => self.pass_outgoing(0, run),
            _ => Ok(self.hand_out(0, run)),
        }
    }

    pub(super) fn put_back(&mut self, held: Held, run: &mut Run<'s>) {
        let queue = run.in_flight.queue_mut();
        match self.handed_out.take() {
            Some(HandedOut { mark, .. }) if mark.stage == Stage::Chosen => {
                queue.push_chosen(Message { held, mark })
            }
            Some(HandedOut { rank, mark, .. }) => queue.put_back(rank, Message { held, mark }),
            None => unreachable!("only the last event is put back"),
        }
    }

    /// Picks among the queued messages, of which the first is a choice.
    fn choose_delivery(
        &mut self,
        check: &mut Check<'s>,
        may_wait: bool,
        run: &mut Run<'s>,
    ) -> CheckResult<'s, Next<'s>> {
        let Run { steps, in_flight, .. } = run;
        let queue = in_flight.queue();
        let has_only_copies = queue.has_only_copies();
        let is_fixed = steps.is_in_plain_order() && !has_only_copies;
        let outgoing = queue.first_outgoing().filter(|_| !is_fixed);
        // Whether the copies can stay in flight depends on what the outgoing events bring.
        if let Some(index) = outgoing.filter(|_| has_only_copies) {
            return self.pass_outgoing(index, run);
        }
        let depth = if is_fixed { 1 } else { steps.chooser().breadth(queue.head_count()) };
        queue.list_deliveries(steps.offers(), depth);
        // Passing an event of its own port is a choice, and not only early.
        let overtaker =
            outgoing.filter(|it| queue.rivals_of(*it).next().is_some() && steps.uses_version_3());
        let could_wait = || steps.outlook().acts_later || check.waiter.could_bring_event();
        if overtaker.is_some() || (has_only_copies && may_wait && could_wait()) {
            steps.offers().push(Offer::of(Choice::Proceed));
        }
        self.alternatives.add_offers(true, run);
        let Run { steps, in_flight, story, .. } = run;
        let index = match (steps.ask(outgoing.is_some() && overtaker.is_none()), outgoing) {
            (Pick::Take(index), _) => index,
            (Pick::LetOut(purpose), Some(index)) => {
                steps.let_out(purpose);
                return Ok(self.hand_out(index, run));
            }
            (Pick::LetOut(_), None) => 0,
            (Pick::Mismatch(mismatch), _) => return Ok(Next::Stalled(mismatch.into())),
        };
        let offer = steps.offers()[index];
        if offer.due_message().is_some() {
            steps.pick(index);
            story.tell_of_overtaking(
                check.waiter.elapsed(),
                steps.offers(),
                index,
                in_flight.queue(),
            );
            return Ok(
                index_of_picked(run).map_or(Next::Nothing, |index| self.hand_out(index, run))
            );
        }
        steps.chooser().log(|log| log.unfinished = None);
        steps.take(index);
        match overtaker.filter(|_| offer.choice == Choice::Proceed) {
            Some(overtaker) => Ok(self.hand_out_chosen(overtaker, run)),
            None => self.alternatives.perform(check, index, run).map(|()| Next::Again),
        }
    }

    /// The outgoing event with this index is next, unless a copy or a reordered event of its own
    /// port goes first.
    fn pass_outgoing(&mut self, index: usize, run: &mut Run<'s>) -> CheckResult<'s, Next<'s>> {
        let Run { steps, in_flight, .. } = run;
        let rivals: Vec<_> = in_flight.queue().rivals_of(index).collect();
        if rivals.is_empty() || steps.is_in_plain_order() || !steps.uses_version_3() {
            return Ok(self.hand_out(index, run));
        }
        let optional =
            rivals.iter().map(|it| Offer { is_late: true, ..Offer::of(Choice::Deliver(*it)) });
        *steps.offers() = [Offer::of(Choice::Proceed)].into_iter().chain(optional).collect();
        let picked = match steps.ask_and_take() {
            Ok(picked) => picked.checked_sub(1).map(|it| rivals[it]),
            Err(mismatch) => return Ok(Next::Stalled(mismatch.into())),
        };
        let rival = picked.and_then(|id| in_flight.queue().heads().position(|it| it.is(id)));
        Ok(self.hand_out_chosen(rival.unwrap_or(index), run))
    }

    /// For a message whose step has been taken already.
    fn hand_out_chosen(&mut self, index: usize, run: &mut Run<'s>) -> Next<'s> {
        let next = self.hand_out(index, run);
        if let Some(HandedOut { mark, .. }) = &mut self.handed_out {
            mark.stage = Stage::Chosen;
        }
        next
    }

    /// The messages that the last event has become may meet what its patterns allow.
    pub(super) fn bequeath(&self, check: &Check<'s>, run: &mut Run<'s>) {
        let Some(HandedOut { mark: Mark { bequest: bequest @ Some(_), .. }, next_serial, .. }) =
            self.handed_out
        else {
            return;
        };
        run.collect(check);
        let heirs =
            run.in_flight.queue_mut().newest_mut().take_while(|it| it.held.serial >= next_serial);
        for heir in heirs.filter(|it| it.held.crossing.kind == Kind::Received) {
            heir.mark.bequest = bequest;
        }
    }

    fn hand_out(&mut self, index: usize, run: &mut Run<'s>) -> Next<'s> {
        let Some((rank, Message { held, mark })) = run.in_flight.queue_mut().take(index) else {
            return Next::Nothing;
        };
        self.handed_out = Some(HandedOut { rank, mark, next_serial: self.world.proxy.serial() });
        Next::Event(held)
    }

    /// The spec is offered the message that the driver has. Gives its mark.
    pub(super) fn note_offered(&mut self, held: &Held, run: &mut Run<'s>) -> Option<Mark> {
        let mark = &mut self.handed_out.as_mut()?.mark;
        let (kind, transit) = (held.crossing.kind, mark.ticket.map(|it| it.transit));
        if run.steps.offer(mark)
            && let Some(ticket) = mark.ticket
        {
            run.coverage.note_delivery(ticket.id.channel);
            run.coverage.note_prompt_delivery(
                ticket.may_be_delayed || kind == Kind::Internal,
                &self.world.scheduler,
            );
        }
        run.steps.touch(match transit {
            // A fault has jumped the queue. After all other steps, a copy could have stayed in flight.
            _ if kind == Kind::Fault => Footprint::EVERYTHING,
            Some(Transit::LooseCopy) => Footprint::EVERYTHING,
            None | Some(Transit::Outgoing) if mark.is_seen => Footprint::SPEC,
            None | Some(Transit::Outgoing) => Footprint::default(),
            Some(_) if mark.is_seen => Footprint::SPEC | held.place().footprint(),
            Some(_) => held.place().footprint(),
        });
        Some(*mark)
    }
}

fn index_of_picked(run: &Run<'_>) -> Option<usize> {
    let picked = run.steps.picked()?;
    run.in_flight.queue().heads().position(|it| it.is(picked))
}
