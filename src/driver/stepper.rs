//! The moves that a check is made of: settling, offering one event to the spec, and waiting.

use std::sync::Arc;
use std::time::Duration;

use super::check::Check;
use super::order::{Juncture, LateEvents, News, Next, Order};
use super::problem::{CheckResult, Problem, Refusal};
use crate::base::{Line, Payload};
use crate::component::{Endpoint, Kind};
use crate::matcher::{Response, Taking, Verdict};
use crate::report::{Direction, Disruption, Fate, Happening};
use crate::scheduler::{IdleWatch, Until, is_clock_paused};
use crate::spec::{Captures, Constraint, Rule};
use crate::world::{Held, Limit, Part, ReadOutcome, Reports};

pub(super) struct Driver<'d, 's> {
    pub(super) check: &'d mut Check<'s>,
    order: &'d mut dyn Order<'s>,
    /// What the conditions have last been told that the slots hold.
    shown_captures: Captures,
    /// The parts that may have such conditions.
    watchers: Vec<&'s dyn Part>,
    /// Events tolerated since a step was taken or time passed.
    tolerated: usize,
    /// Events tolerated since a step was taken.
    tolerated_in_step: usize,
    /// The responses that `batched` holds back.
    batch: Vec<Response<'s>>,
    /// The work that the end of the check is waiting for.
    last_work: Option<IdleWatch>,
}

impl<'d, 's> Driver<'d, 's> {
    /// Starts what has waited for the check.
    pub(super) fn start(check: &'d mut Check<'s>, order: &'d mut dyn Order<'s>) -> Self {
        let shown_captures = check.matcher.captures().clone();
        check.setup.world.begin_check(&shown_captures);
        let parts = check.setup.world.parts.iter();
        let watchers = parts.filter(|part| !part.is_plain()).map(Arc::as_ref).collect();
        let batch = Vec::new();
        Self {
            check,
            order,
            shown_captures,
            watchers,
            tolerated: 0,
            tolerated_in_step: 0,
            batch,
            last_work: None,
        }
    }

    pub(super) fn note(&mut self, news: News<'_>) {
        self.order.note(self.check, news);
    }

    /// True if the order has made something else happen first.
    pub(super) fn give_way(&mut self, juncture: Juncture) -> CheckResult<'s, bool> {
        self.order.interpose(self.check, juncture)
    }

    /// The spec has moved on. It has `taken` an event, or acted.
    pub(super) fn begin_step(&mut self, taken: Option<&Held>) {
        self.check.begin_step(taken);
        (self.tolerated, self.tolerated_in_step, self.last_work) = (0, 0, None);
    }

    pub(super) fn last_work(&mut self) -> &mut IdleWatch {
        let timeout = self.check.waiter.timeout();
        let watch = self.last_work.get_or_insert_with(|| IdleWatch::new(timeout));
        watch.set_timeout(timeout);
        watch
    }

    /// Runs the tasks until none can. `takes_events` says that the spec would then take an event,
    /// and not act first.
    pub(super) async fn settle(&mut self, takes_events: bool) -> CheckResult<'s> {
        let captures = self.check.matcher.captures();
        let has_new_captures = !captures.same_as(&self.shown_captures);
        if has_new_captures {
            self.shown_captures = captures.clone();
            self.watchers.iter().for_each(|part| part.show_captures(&self.shown_captures));
        }
        loop {
            self.check.waiter.settle().await?;
            if has_new_captures {
                self.check
                    .waiter
                    .call_user(|| self.watchers.iter().for_each(|part| part.look_again()));
            }
            self.read_reports()?;
            if !self.give_way(Juncture::Rest { takes_events })? {
                self.check.end_effects();
                return Ok(());
            }
        }
    }

    /// Deals with the notes, the lost packets and the failure that tasks have reported to the proxy.
    fn read_reports(&mut self) -> CheckResult<'s> {
        self.check.record_host_notes();
        let Some(Reports { lost, failure }) = self.check.setup.world.proxy.take_reports() else {
            return Ok(());
        };
        for packet in lost {
            self.check.lose(packet)?;
        }
        let Some(failure) = failure else { return Ok(()) };
        self.check.record_failure(&failure);
        Err(Problem::Reported(failure).into())
    }

    /// `may_wait` says that the step would let time pass if nothing were queued.
    pub(super) fn next_event(&mut self, may_wait: bool) -> CheckResult<'s, Next<'s>> {
        let reads_paced = may_wait && self.check.waiter.paces_any();
        if reads_paced && self.read_paced_outputs() != ReadOutcome::Empty {
            // The read has made room in a channel.
            return Ok(Next::Again);
        }
        self.order.next_event(self.check, may_wait)
    }

    /// Reads what paced outputs have sent before the next event, or have kept waiting for too long.
    /// If no event is queued, `wait_for_event` reads them.
    fn read_paced_outputs(&mut self) -> ReadOutcome {
        let (order, Check { setup, waiter, matcher, .. }) = (&*self.order, &mut *self.check);
        let (proxy, tolerated) = (&setup.world.proxy, self.tolerated_in_step);
        // On a real clock, reading a busy output uses up the step's time.
        let is_late =
            2 * waiter.waited() > matcher.patience(waiter.timeout()) && !is_clock_paused();
        let outcome = waiter.with_paced_outputs(|paced| {
            if paced.are_starving(tolerated, setup.settings.limit(Limit::Tolerated), is_late) {
                paced.read_starving(&|it| order.has_event_from(it) || proxy.has_event_from(it));
            }
            let goes_first = |serial, is_closing| {
                proxy.peek(|queued| {
                    let mut firsts = order.first_waiting().into_iter().chain(queued.front());
                    let follows = |first: &Held| first.follows(serial, is_closing);
                    firsts.next().is_some_and(follows) && firsts.all(follows)
                })
            };
            paced.read_earlier(goes_first, &|it| order.has_event_from(it))
        });
        outcome.unwrap_or(ReadOutcome::Empty)
    }

    pub(super) fn put_back(&mut self, held: Held) {
        self.order.put_back(self.check, held);
    }

    /// Offers an event to the spec and does what that says. A refused event is given back.
    pub(super) fn offer(
        &mut self,
        held: Held,
        waited: Duration,
    ) -> CheckResult<'s, Option<Refusal<'s>>> {
        self.note(News::Offering(&held));
        let check = &mut *self.check;
        if held.crossing.kind == Kind::Internal {
            return check.deliver(held, check.setup.line).map(|()| None);
        } else if held.is_for_crashed() {
            return check.lose(held).map(|()| None);
        } else if held.crossing.kind == Kind::Broken || !held.place().owner.observed {
            return Ok(Some(Refusal { held, disallowed_by: None, act_first: false }));
        }
        let timing = check.timing(&held, waited);
        match check.matcher.offer(held.observed(), timing) {
            Ok(Verdict::Taken(line, taking)) => self.take(held, line, taking).map(|()| None),
            Ok(Verdict::Tolerated(constraint)) => self.pass_over(held, constraint).map(|()| None),
            Ok(Verdict::Refused { disallowed_by, act_first }) => {
                Ok(Some(Refusal { held, disallowed_by, act_first }))
            }
            Err(halt) => {
                check.record(&held, Fate::Failed, None);
                // The halt is the verdict, not a panic in the event's `Drop`.
                _ = check.discard(held.crossing.payload, check.setup.line);
                Err(halt.into())
            }
        }
    }

    /// Offers an event that comes during a step which takes none.
    pub(super) fn tolerate(&mut self, held: Held, waited: Duration) -> CheckResult<'s> {
        self.offer(held, waited)?.map_or(Ok(()), |refusal| Err(Problem::Refused(refusal).into()))
    }

    /// For a step that waits and takes no event. It lets the tasks settle and tolerated
    /// events through, until none is left or `is_done`, which it then gives. The spec is told that
    /// it has `waited` so long, or else as long as it has.
    pub(super) async fn drain(
        &mut self,
        waited: Option<Duration>,
        is_done: impl Fn() -> bool,
    ) -> CheckResult<'s, bool> {
        loop {
            self.settle(true).await?;
            if is_done() {
                return Ok(true);
            }
            match self.next_event(true)? {
                Next::Event(held) => {
                    self.tolerate(held, waited.unwrap_or(self.check.waiter.waited()))?
                }
                Next::Again => {}
                Next::Nothing => return Ok(false),
                Next::Stalled(problem) => return Err(problem),
            }
        }
    }

    fn take(&mut self, held: Held, line: Line, taking: Taking<'s>) -> CheckResult<'s> {
        held.crossing.endpoint.note_taken();
        self.begin_step(Some(&held));
        self.note(News::Advanced);
        let fate = match taking {
            Taking::Deliver => Fate::Matched,
            Taking::Answer { .. } => Fate::Answered,
            Taking::Consume(..) => Fate::Consumed,
        };
        self.check.record(&held, fate, Some(line));
        self.run_hooks()?;
        match taking {
            Taking::Deliver => self.deliver(held, line),
            Taking::Answer { response, batched } => {
                let request = self.withhold(held);
                self.check.discard(request, line)?;
                if batched {
                    self.batch.push(response);
                    return Ok(());
                }
                self.trigger(response.to, response.payload, response.line)
            }
            Taking::Consume(take, captures) => {
                let payload = self.withhold(held);
                self.note(News::OwnStep);
                let consume = || captures.call("the closure of `consume`", line, || take(payload));
                Ok(self.check.waiter.call_user(consume)?)
            }
        }
    }

    /// For an event that an `allow` or a `drop` fits.
    fn pass_over(&mut self, held: Held, constraint: &'s Constraint) -> CheckResult<'s> {
        held.crossing.endpoint.note_taken();
        if constraint.rule == Rule::Allow {
            self.check.record(&held, Fate::Allowed, Some(constraint.line));
            self.deliver(held, constraint.line)?;
        } else {
            self.check.record(&held, Fate::Dropped, Some(constraint.line));
            let payload = self.withhold(held);
            self.check.discard(payload, constraint.line)?;
        }
        self.tolerated += 1;
        self.tolerated_in_step += 1;
        if self.tolerated > self.check.setup.settings.limit(Limit::Tolerated) {
            return Err(Problem::Tolerated(constraint).into());
        }
        Ok(())
    }

    pub(super) fn run_hooks(&mut self) -> CheckResult<'s> {
        let Check { waiter, matcher, .. } = &mut *self.check;
        if matcher.has_hooks() {
            waiter.call_user(|| matcher.run_hooks())?;
        }
        Ok(())
    }

    fn deliver(&mut self, held: Held, line: Line) -> CheckResult<'s> {
        let passed = self.check.deliver(held, line);
        self.order.note(self.check, News::Delivered(self.check.recipients()));
        passed
    }

    fn withhold(&mut self, held: Held) -> Payload {
        self.note(News::Withheld);
        if held.crossing.kind == Kind::Fault {
            held.crossing.endpoint.resume();
        }
        held.crossing.payload
    }

    pub(super) fn trigger(
        &mut self,
        port: &Arc<dyn Endpoint>,
        payload: Payload,
        line: Line,
    ) -> CheckResult<'s> {
        self.note(News::Intervening { starts_call: false });
        let (place, direction) = (Some(port.info()), Direction::In);
        let happening = Happening { place, direction, fate: Fate::Triggered, line: Some(line) };
        if let Some(entry) = self.check.record_deed(happening, &*payload).filter(|_| port.is_down())
        {
            entry.disruption = Some(Disruption::Down);
        }
        self.check.route(line, || port.inject(payload))
    }

    /// The responses of a batch that the spec is now releasing.
    pub(super) fn take_released(&mut self) -> Vec<Response<'s>> {
        self.batch.extract_if(.., |response| self.check.matcher.releases(response)).collect()
    }

    pub(super) fn apply_recalls(&mut self) -> CheckResult<'s> {
        let now = self.check.waiter.now();
        self.check.apply_recalls(|is_wanted| self.order.withdraw(now, is_wanted))
    }

    /// For when no event is queued, and the spec cannot go on without those on their way.
    pub(super) fn release_late(&mut self) -> LateEvents {
        let late = self.order.release_late(self.check);
        // The quiet period starts again.
        if late == LateEvents::Released && self.check.matcher.accepted().is_some() {
            self.begin_step(None);
        }
        late
    }

    /// Waits for an event, when none is queued. False if the step has waited long enough.
    pub(super) async fn wait_for_event(&mut self, until: Until) -> CheckResult<'s, bool> {
        let (before, order) = (self.time(), &mut *self.order);
        let is_busy = move |port: &_| order.has_event_from(port);
        let goes_on = self.check.waiter.wait_for_event(until, is_busy).await?;
        self.note_time_since(before);
        Ok(goes_on)
    }

    /// The same, but false at once if nothing could bring one.
    pub(super) async fn await_possible_event(&mut self, until: Until) -> CheckResult<'s, bool> {
        Ok(self.check.waiter.could_bring_event() && self.wait_for_event(until).await?)
    }

    /// Waits until something happens. False if the step has waited long enough.
    pub(super) async fn wait_for_work(&mut self, until: Until) -> CheckResult<'s, bool> {
        let before = self.time();
        let goes_on = self.check.waiter.wait_for_work(until).await?;
        self.note_time_since(before);
        Ok(goes_on)
    }

    fn time(&self) -> (Duration, Duration) {
        (self.check.waiter.elapsed(), self.check.waiter.exact_elapsed())
    }

    fn note_time_since(&mut self, (before, exactly_before): (Duration, Duration)) {
        let (now, exactly) = self.time();
        if now > before {
            self.tolerated = 0;
        }
        if exactly > exactly_before {
            self.note(News::TimePassed(exactly));
        }
    }
}
