//! One event's trip: from the proxy, through the matcher and the trace, to its recipients.

use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Duration;

use super::check::Driver;
use super::choices::Chooser;
use super::choosing::Next;
use super::problem::{Problem, Refusal, Step};
use crate::base::{Line, Payload, catch};
use crate::component::{Crossing, Endpoint, Kind};
use crate::driver::proxy::Held;
use crate::driver::settings::Limit;
use crate::matcher::{Outcome, Response, Taking};
use crate::report::{Direction, Fate, Happening, Upset};
use crate::spec::{Panic, Rule};

/// An output that the spec paces is read when the queue is empty, which an endless stream of
/// tolerated events would never let it be. So it is also read after this many of them.
const TOLERATED_PER_PACED_READ: usize = 4096;

impl<'s> Driver<'s> {
    /// `may_wait` says that the step would let time pass if nothing were queued.
    pub(super) fn next_event(&mut self, may_wait: bool) -> Step<'s, Next> {
        if may_wait && self.tolerated % TOLERATED_PER_PACED_READ == TOLERATED_PER_PACED_READ - 1 {
            self.read_paced_outputs();
        }
        if self.chooser.is_some() {
            return self.choose_event(may_wait);
        }
        Ok(self.setup.world.proxy.pop().map_or(Next::Nothing, |held| Next::Event(0, held)))
    }

    /// Reads one event of each that has none in the queue.
    fn read_paced_outputs(&mut self) {
        for output in &self.checking.on_demand {
            let is_its = |held: &Held| held.is_from(output.place());
            let proxy = &self.setup.world.proxy;
            if !proxy.has_delayed_from(output.place()) && !proxy.queue().events.iter().any(is_its) {
                let _ = Arc::clone(output).poll_one(&mut Context::from_waker(Waker::noop()));
                self.control.call_user(|| ());
            }
        }
    }

    pub(super) fn lose(&mut self, held: Held) -> Step<'s> {
        self.note_taken(&held);
        self.record(&held, Fate::Lost, None);
        discard(held.crossing.payload, self.setup.line)
    }

    /// Offers an event to the spec and does what that says. A refused event is given back.
    pub(super) fn offer(
        &mut self,
        mut held: Held,
        waited: Duration,
    ) -> Step<'s, Option<Refusal<'s>>> {
        self.commit(&mut held);
        if held.crossing.kind == Kind::Internal {
            return self.deliver(held, self.setup.line).map(|()| None);
        } else if held.is_for_crashed() {
            return self.lose(held).map(|()| None);
        }
        if held.crossing.kind == Kind::Broken || !held.place().owner.observed {
            return Ok(Some(Refusal { held, disallowed_by: None, act_first: false }));
        }
        let outcome = match self.matcher.offer(held.observed(), self.timing(&held, waited)) {
            Ok(outcome) => outcome,
            Err(halt) => {
                self.record(&held, Fate::Failed, None);
                // The halt is the news, not a panic in the event's `Drop`.
                let _ = discard(held.crossing.payload, self.setup.line);
                return Err(halt.into());
            }
        };
        if !matches!(outcome, Outcome::Refused { .. }) {
            self.note_taken(&held);
        }
        match outcome {
            Outcome::Taken(line, taking) => {
                self.note_step();
                self.last_sent = held.came_at();
                self.tell_chooser(Chooser::note_progress);
                self.take(held, line, taking)?;
            }
            Outcome::Tolerated(constraint) => {
                if constraint.rule == Rule::Allow {
                    self.record(&held, Fate::Allowed, Some(constraint.line));
                    self.deliver(held, constraint.line)?;
                } else {
                    self.record(&held, Fate::Dropped, Some(constraint.line));
                    discard(self.withhold(held), constraint.line)?;
                }
                self.tolerated += 1;
                if self.tolerated > self.setup.settings.limit(Limit::Tolerated) {
                    return Err(Problem::Tolerated(constraint).into());
                }
            }
            Outcome::Refused { disallowed_by, act_first } => {
                return Ok(Some(Refusal { held, disallowed_by, act_first }));
            }
        }
        Ok(None)
    }

    fn note_taken(&mut self, Held { crossing, .. }: &Held) {
        let may_wake = crossing.endpoint.note_taken() | (*crossing.payload).has_drop();
        if may_wake {
            self.control.call_user(|| ());
        }
    }

    fn take(&mut self, held: Held, line: Line, taking: Taking<'s>) -> Step<'s> {
        let fate = match taking {
            Taking::Deliver => Fate::Matched,
            Taking::Answer { .. } => Fate::Answered,
            Taking::Consume(..) => Fate::Consumed,
        };
        self.record(&held, fate, Some(line));
        let has_run_hooks = self.matcher.run_hooks()?;
        if has_run_hooks || fate == Fate::Consumed {
            self.control.call_user(|| ());
        }
        match taking {
            Taking::Deliver => self.deliver(held, line),
            Taking::Answer { response, batched } => {
                discard(self.withhold(held), line)?;
                if batched {
                    self.batch.push(response);
                    return Ok(());
                }
                self.respond(response)
            }
            Taking::Consume(take, captures) => {
                let payload = self.withhold(held);
                self.note_own_step();
                Ok(captures.call("the closure of `consume`", line, || take(payload))?)
            }
        }
    }

    pub(super) fn deliver(&mut self, held: Held, line: Line) -> Step<'s> {
        let Crossing { endpoint, kind, payload, route, .. } = held.crossing;
        if kind == Kind::Fault {
            endpoint.resume();
            return Ok(());
        }
        let passed = routing(line, || endpoint.pass_on(kind, payload, route, &mut self.recipients));
        if let Some(chooser) = &mut self.chooser {
            // One under test is touched only when the event is delivered to it.
            let reached =
                self.recipients.iter().filter(|it| !it.owner.observed || it.owner.is_plain());
            reached.for_each(|recipient| chooser.touch(recipient.footprint()));
        }
        self.trace.add_counterparts(&mut self.recipients);
        passed
    }

    fn withhold(&mut self, held: Held) -> Payload {
        self.tell_chooser(Chooser::note_intervention);
        if held.crossing.kind == Kind::Fault {
            held.crossing.endpoint.resume();
        }
        held.crossing.payload
    }

    pub(super) fn respond(&mut self, Response { to, payload, line, .. }: Response<'s>) -> Step<'s> {
        self.trigger(to, payload, line)
    }

    pub(super) fn trigger(
        &mut self,
        port: &Arc<dyn Endpoint>,
        payload: Payload,
        line: Line,
    ) -> Step<'s> {
        self.note_own_step();
        self.tell_chooser(Chooser::note_intervention);
        let (place, direction) = (Some(port.info()), Direction::In);
        let happening = Happening { place, direction, fate: Fate::Triggered, line: Some(line) };
        if let Some(entry) = self.record_deed(happening, &*payload).filter(|_| port.is_down()) {
            entry.upset = Some(Upset::Down);
        }
        self.control.call_user(|| ());
        routing(line, || port.inject(payload))
    }

    pub(super) fn emit(
        &mut self,
        port: &Arc<dyn Endpoint>,
        payload: Payload,
        line: Line,
    ) -> Step<'s> {
        let proxy = &self.setup.world.proxy;
        self.tell_chooser(|chooser| {
            proxy.stamp_epochs(chooser.cause);
            chooser.note_emit(proxy.forcing_epoch());
        });
        self.tell_chooser(Chooser::note_intervention);
        let (place, direction) = (Some(port.info()), Direction::Out);
        let happening = Happening { place, direction, fate: Fate::Emitted, line: Some(line) };
        self.record_deed(happening, &*payload);
        routing(line, || Arc::clone(port).emit(payload))
    }

    pub(super) fn note_own_step(&mut self) {
        let proxy = &self.setup.world.proxy;
        self.tell_chooser(|chooser| {
            proxy.stamp_epochs(chooser.cause);
            let is_queue_empty = proxy.queue().events.is_empty();
            chooser.note_own_step(is_queue_empty, proxy.forcing_epoch());
        });
    }

    fn tell_chooser(&mut self, tell: impl FnOnce(&mut Chooser<'s>)) {
        if let Some(chooser) = &mut self.chooser {
            tell(chooser);
        }
    }
}

/// Sending an event on runs users' code in the driver's task.
fn routing<'s>(line: Line, send: impl FnOnce()) -> Step<'s> {
    let role = "a channel's filter, or an event's `Clone` or `Drop`,";
    catch(send).map_err(|message| Panic { role, line, message }.into())
}

fn discard<'s>(payload: Payload, line: Line) -> Step<'s> {
    catch(|| drop(payload))
        .map_err(|message| Panic { role: "an event's `Drop`", line, message }.into())
}
