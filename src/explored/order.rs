//! The order of a search or a replay.

use std::mem;
use std::sync::Arc;
use std::time::Duration;

use super::admission::Admission;
use super::allowed::Allowed;
use super::alternatives::Alternatives;
use super::channels::Ticket;
use super::coverage::Coverage;
use super::deliveries::Deliveries;
use super::head_start::{HeadStart, Lead};
use super::in_flight::{Arriving, InFlight};
use super::message::Message;
use super::outages;
use super::own_tasks::OwnTasks;
use super::plan::Plan;
use super::run::Run;
use super::steps::Steps;
use super::story::Story;
use super::turns::{Rival, TurnChoice};
use crate::awaits::StandIns;
use crate::base::{Footprint, PortInfo};
use crate::choice::{BlindSpot, Budget, ChoiceKind, Schedule, Version};
use crate::component::Kind;
use crate::driver::{Check, CheckResult, Juncture, LateEvents, News, Next, Order};
use crate::matcher::NextActions;
use crate::scheduler::{Activity, Stepping, StoppedAt};
use crate::world::{Held, World};

/// What the spec did last, where that matters to the tasks' next rest.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LastStep {
    StartedCall,
    Emitted,
    /// It let an event into a plain channel.
    Piped,
    /// It has let a `run` step poll a tracked future.
    Granted,
}

pub(crate) struct ExploredOrder<'s> {
    world: &'s World,
    allowed: &'s Allowed,
    /// How the scheduler leaves turns and timers to the run.
    stepping: Stepping,
    run: Run<'s>,
    admission: Admission<'s>,
    turns: TurnChoice,
    stand_ins: Arc<StandIns>,
    /// `None` unless the run may preempt.
    head_start: Option<HeadStart>,
    /// The time and the tasks' progress when cancellations were last offered.
    last_moment: Option<(Duration, u64)>,
    deliveries: Deliveries<'s>,
    last_step: Option<LastStep>,
    own_tasks: OwnTasks,
}

impl<'s> ExploredOrder<'s> {
    pub(crate) fn new(check: &mut Check<'s>, allowed: &'s Allowed, plan: &Plan) -> Self {
        let world = check.setup.world;
        let (rules, is_timed) = (world.rules(), allowed.is_timed());
        let is_later = rules.is_strict() || is_timed || allowed.reorders();
        plan.chooser().log(|log| {
            (log.rules, log.budget) = (rules, allowed.budget);
            log.version = log.version.max(if is_later { Version::V2 } else { Version::V1 });
        });
        let budget = if plan.replays.is_some() { Budget::UNLIMITED } else { allowed.budget };
        let meaning = plan.replays.as_ref().map_or(Version::V3, Schedule::version);
        let stepping = Stepping {
            picks_turns: rules.is_strict(),
            gates_wakes: is_timed,
            restartable: allowed.restartable(),
        };
        let may_preempt = allowed.may_preempt && rules.is_strict();
        world.scheduler.observe();
        let this = Self {
            world,
            allowed,
            stepping,
            run: Run {
                execution: Arc::clone(&plan.execution),
                steps: Steps::new(plan.chooser().clone(), budget, meaning),
                in_flight: InFlight::new(world),
                coverage: Coverage::default(),
                story: Story::new(plan.replays.clone(), is_timed),
            },
            admission: Admission::new(allowed),
            turns: TurnChoice::default(),
            stand_ins: StandIns::begin(&plan.execution, &world.scheduler, may_preempt),
            head_start: may_preempt.then(|| HeadStart::new(check)),
            last_moment: None,
            deliveries: Deliveries::new(world, Alternatives::new(allowed)),
            last_step: None,
            own_tasks: OwnTasks::new(plan.other_tasks),
        };
        this.take_charge();
        this
    }

    fn take_charge(&self) {
        self.world.scheduler.set_stepping(self.stepping);
        self.world.runtime.hold_continuations(self.stepping.picks_turns);
    }

    fn is_timed(&self) -> bool {
        self.stepping.gates_wakes
    }

    /// Completes the log, and gives a replay's sentences about its departures.
    pub(crate) fn finish(mut self, check: &Check<'s>) -> Vec<String> {
        let Run { execution, steps, in_flight, coverage, story } = &mut self.run;
        let unfinished = steps.chooser().log(|log| {
            coverage.write_into(log);
            log.unfinished.clone()
        });
        if let Some((offers, _)) = unfinished.filter(|_| steps.picked().is_none()) {
            story.tell_of_overtaking(
                check.waiter.elapsed(),
                &offers,
                usize::MAX,
                in_flight.queue(),
            );
        }
        [story.take_sentences(), execution.take_story().0].concat()
    }

    /// Makes the choices that come up when the tasks rest. True if they have more to do.
    fn at_rest(&mut self, check: &mut Check<'s>, takes_events: bool) -> CheckResult<'s, bool> {
        let last_step = self.last_step.take();
        self.run.collect(check);
        // An `emit` that ends a spec in the plain order is inside it, though the matcher has left.
        if last_step == Some(LastStep::Emitted) && self.run.is_in_plain_order() {
            self.admission.admit_all(check, &mut self.run)?;
        }
        let activity = self.world.scheduler.take_activity();
        let rival = match last_step {
            _ if takes_events => Rival::Event,
            Some(LastStep::StartedCall) if check.matcher.can_start_call() => Rival::Call,
            _ => Rival::Action,
        };
        self.note_activity(check, activity, last_step, rival);
        self.run.steps.look_ahead(&check.matcher);
        if self.run.is_in_plain_order() && self.is_timed() {
            self.run.in_flight.release(|_| true, self.run.now(check));
            outages::heal_all(self.allowed, check);
        }
        if activity.stopped_at == StoppedAt::Pause {
            self.between_steps(check)?;
            return Ok(true);
        }
        match self.offer_head_start(check, rival) {
            Lead::Again => return Ok(true),
            Lead::Spec => return Ok(false),
            Lead::None => {}
        }
        if self.offer_cancellations(check) {
            return Ok(true);
        } else if let Some(goes_on) = self.choose_turn(check, rival)? {
            return Ok(goes_on);
        }
        let has_chosen = self.run.in_flight.queue().front().is_some_and(Message::is_chosen);
        if activity.stopped_at != StoppedAt::Gate
            || !self.world.scheduler.has_wakes()
            || (takes_events && has_chosen)
        {
            return Ok(false);
        }
        self.before_timer(check, takes_events).map(|()| true)
    }

    fn note_activity(
        &mut self,
        check: &mut Check<'s>,
        activity: Activity,
        last_step: Option<LastStep>,
        rival: Rival,
    ) {
        let has_own_tasks = self.own_tasks.count(activity.has_outside_wake, check, &mut self.run);
        let Run { steps, coverage, .. } = &mut self.run;
        // If no task read the piped event, nothing tells whose it is.
        let is_opaque = has_own_tasks
            || (last_step == Some(LastStep::Piped) && !activity.touched.has_plain_turn());
        steps.touch(if is_opaque { Footprint::EVERYTHING } else { activity.touched });
        steps.note_work(activity.touched, self.allowed.restartable_in(activity.touched));
        coverage.note_waiting(activity.may_time_out);
        if activity.has_host_run {
            steps.note_moved_on();
        }
        let has_waited = activity.waiting_handlers.conflicts_with(self.stepping.restartable);
        coverage.note_if(
            has_waited && activity.stopped_at != StoppedAt::Pause,
            BlindSpot::WaitingHandlers,
        );
        if !self.stepping.picks_turns {
            coverage.note_continuations(
                self.world.runtime.take_passed_continuations(),
                steps.is_in_plain_order(),
            );
            coverage
                .note_if(activity.has_rival_tasks || rival == Rival::Call, BlindSpot::PlainTasks);
            if activity.has_outside_wake {
                self.admission.note_outside_wake();
            }
        }
    }

    /// Without `may_preempt` it only notes that there could have been one.
    fn offer_head_start(&mut self, check: &mut Check<'s>, rival: Rival) -> Lead {
        let has_move = match rival {
            Rival::Event => self.run.in_flight.queue().len() > 0,
            Rival::Action | Rival::Call => check.matcher.can_start_call(),
        };
        if let Some(head_start) = &mut self.head_start {
            return head_start.at_rest(has_move, self.turns.are_aside(), check, &mut self.run);
        }
        // One call races the last one's turn in any strict exploration.
        let has_turns = self.stepping.picks_turns
            && has_move
            && rival != Rival::Call
            && self.world.scheduler.count_turns_to_pick() > 0;
        self.run.coverage.note_runnable(has_turns || self.own_tasks.were_seen());
        Lead::None
    }

    /// The tasks rest during a `run` step. True if they have more to do.
    fn at_rest_in_run(&mut self, check: &mut Check<'s>) -> CheckResult<'s, bool> {
        check.waiter.leave_untracked(false);
        self.run.collect(check);
        // The future of the `run` may be what polls the one that has just got its turn.
        if self.run.execution.has_open_grant()
            && self.last_step.replace(LastStep::Granted) != Some(LastStep::Granted)
        {
            check.waiter.note_possible_yield();
            return Ok(false);
        }
        self.last_step = None;
        Ok(self.offer_cancellations(check) || self.choose_turn(check, Rival::Action)?.is_some())
    }

    /// Once after each turn, and each time that time has passed. True if a future is cancelled.
    fn offer_cancellations(&mut self, check: &mut Check<'s>) -> bool {
        let moment = Some((check.waiter.now(), self.stand_ins.progress()));
        let is_open =
            mem::replace(&mut self.last_moment, moment) != moment && !self.run.is_in_plain_order();
        let has_cancelled = is_open && self.run.execution.offer_cancellations();
        if has_cancelled {
            self.last_moment = None;
            // That has woken whatever polls the future.
            check.waiter.call_user(|| self.run.steps.touch(Footprint::EVERYTHING));
        }
        has_cancelled
    }

    fn choose_turn(
        &mut self,
        check: &mut Check<'s>,
        rival: Rival,
    ) -> CheckResult<'s, Option<bool>> {
        match self.stepping.picks_turns {
            true => self.turns.choose(rival, &mut self.admission, check, &mut self.run),
            false => Ok(None),
        }
    }

    /// A component's next step would follow its last one with no delivery or timer between them.
    fn between_steps(&mut self, check: &mut Check<'s>) -> CheckResult<'s> {
        if !self.allowed.restarts.is_empty() {
            self.admission.admit_all(check, &mut self.run)?;
            self.offer_alternatives(check, false)?;
            self.run.steps.note_moved_on();
        }
        self.admission.admit_continuations(check, &mut self.run)
    }

    /// A timer, or a task that time has woken, is next.
    fn before_timer(&mut self, check: &mut Check<'s>, takes_events: bool) -> CheckResult<'s> {
        self.admission.admit_all(check, &mut self.run)?;
        self.run.in_flight.hold_copies_back();
        if !self.offer_alternatives(check, takes_events)? {
            self.world.scheduler.wake_next();
            self.run.in_flight.note_wake();
            self.run.steps.note_moved_on();
            // What is sent from now on is the timer's doing.
            check.end_effects();
        }
        Ok(())
    }

    /// The spec has to act next. True if a restart or a partition came first.
    fn before_forced_action(&mut self, check: &mut Check<'s>) -> CheckResult<'s, bool> {
        if !self.allowed.has_faults() || !self.run.steps.has_moved_on() {
            return Ok(false);
        }
        self.admission.admit_all(check, &mut self.run)?;
        // A point that adds nothing would keep an emitted event from overtaking earlier ones.
        let adds_nothing = match self.run.steps.outlook().next_actions {
            // A fault before an `emit` does what one after it does, though a heal does not.
            NextActions::Emits => !self.allowed.partitions.iter().any(|it| it.is_split()),
            NextActions::Waits => {
                self.run.in_flight.queue().front().is_some_and(Message::awaits_choice)
            }
            NextActions::Other => false,
        };
        if adds_nothing {
            return Ok(false);
        }
        self.run.steps.note_fixed_point();
        self.offer_alternatives(check, false)
    }

    /// Only an incoming event overtakes a component's own continuations. True if some were waiting.
    fn deliver_continuations(&mut self, check: &mut Check<'s>) -> CheckResult<'s, bool> {
        if !self.stepping.picks_turns {
            return Ok(false);
        }
        let waiting =
            self.run.in_flight.queue_mut().extract(|it| it.held.crossing.kind == Kind::Internal);
        let has_any = !waiting.is_empty();
        for message in waiting {
            check.deliver(message.held, check.setup.line)?;
        }
        Ok(has_any)
    }

    fn offer_alternatives(
        &mut self,
        check: &mut Check<'s>,
        takes_events: bool,
    ) -> CheckResult<'s, bool> {
        Alternatives::new(self.allowed).offer(check, takes_events, &mut self.run)
    }

    fn note_offered(&mut self, check: &Check<'s>, held: &Held) {
        let Some(mark) = self.deliveries.note_offered(held, &mut self.run) else { return };
        if held.is_incoming() {
            self.turns.note_delivery();
            if held.place().owner.is_plain() {
                self.last_step = Some(LastStep::Piped);
            }
        }
        self.admission.note_offered(held, mark, check, &mut self.run);
    }

    fn note_own_step(&mut self, check: &Check<'s>) {
        self.run.collect(check);
        self.run.steps.note_own_step(self.run.in_flight.queue().front());
    }
}

impl<'s> Order<'s> for ExploredOrder<'s> {
    fn interpose(&mut self, check: &mut Check<'s>, juncture: Juncture) -> CheckResult<'s, bool> {
        let keeps_lead = match juncture {
            Juncture::Action => {
                check.matcher.can_start_call()
                    || self.run.steps.outlook().next_actions == NextActions::Emits
            }
            Juncture::Inspection => false,
            _ => true,
        };
        if !keeps_lead && self.head_start.as_mut().is_some_and(|it| it.end(check)) {
            return Ok(true);
        }
        match juncture {
            Juncture::Rest { takes_events } => self.at_rest(check, takes_events),
            Juncture::RestInRun => self.at_rest_in_run(check),
            Juncture::ForcedAction => self.before_forced_action(check),
            Juncture::Action if self.run.steps.outlook().next_actions == NextActions::Waits => {
                Ok(false)
            }
            Juncture::Action | Juncture::Inspection => {
                Ok(self.turns.bring_back(check, &mut self.run))
            }
            Juncture::DirectAction => self.deliver_continuations(check),
        }
    }

    fn next_event(&mut self, check: &mut Check<'s>, may_wait: bool) -> CheckResult<'s, Next<'s>> {
        self.admission.admit_all(check, &mut self.run)?;
        self.deliveries.next(may_wait, check, &mut self.run)
    }

    fn put_back(&mut self, _: &Check<'s>, held: Held) {
        self.deliveries.put_back(held, &mut self.run);
    }

    fn note(&mut self, check: &Check<'s>, news: News<'_>) {
        match news {
            News::Offering(held) => self.note_offered(check, held),
            News::Advanced => self.run.steps.note_progress(),
            News::Withheld => self.run.steps.note_intervention(),
            News::Delivered(recipients) => {
                self.deliveries.bequeath(check, &mut self.run);
                // One under test is touched only when the event is delivered to it.
                for recipient in
                    recipients.iter().filter(|it| !it.owner.observed || it.owner.is_plain())
                {
                    self.run.steps.touch(recipient.footprint());
                }
            }
            News::OwnStep => self.note_own_step(check),
            News::Intervening { starts_call } => {
                self.note_own_step(check);
                self.run.steps.note_intervention();
                if starts_call {
                    self.run.coverage.note_call();
                    self.last_step = Some(LastStep::StartedCall);
                }
            }
            News::Emitting => {
                self.run.collect(check);
                self.run.steps.note_action(self.run.in_flight.queue().front());
                self.run.steps.note_intervention();
                self.last_step = Some(LastStep::Emitted);
            }
            News::TimePassed(elapsed) => {
                self.run.coverage.note_time_passed(&self.world.scheduler);
                if self.is_timed() {
                    self.run.steps.chooser().begin_instant(elapsed);
                    self.run.in_flight.note_wake();
                }
            }
            // Only turns are chosen while the test's own future runs.
            News::RunBegins => {
                let picks_turns = self.stepping.picks_turns;
                self.world.scheduler.set_stepping(Stepping { picks_turns, ..Stepping::default() });
                self.world.runtime.hold_continuations(false);
            }
            News::RunEnded(took) => {
                let could_restart = !self.allowed.restarts.is_empty()
                    && self.run.steps.may_choose(ChoiceKind::Restart);
                self.run.coverage.note_gap_if(could_restart && !took.is_zero());

                self.take_charge();
            }
        }
    }

    fn release_late(&mut self, check: &Check<'s>) -> LateEvents {
        if !self.run.in_flight.has_late() {
            return LateEvents::None;
        }
        self.run.collect(check);
        let is_copy = |it: &Message| it.mark.ticket.is_some_and(Ticket::is_copy);
        self.run.in_flight.release(is_copy, self.run.now(check));
        if self.run.in_flight.queue().len() > 0 {
            LateEvents::Released
        } else {
            LateEvents::Delayed
        }
    }

    fn withdraw(&mut self, now: Duration, is_wanted: &dyn Fn(&Held) -> bool) -> Vec<Held> {
        self.run
            .in_flight
            .withdraw(is_wanted, Arriving { time: now, cause: self.run.steps.cause() })
    }

    fn first_waiting(&self) -> Option<&Held> {
        self.run.in_flight.queue().front().map(|first| &first.held)
    }

    fn has_event_from(&self, port: &Arc<PortInfo>) -> bool {
        let in_flight = &self.run.in_flight;
        in_flight.queue().iter().chain(in_flight.delayed()).any(|it| it.held.is_from(port))
    }
}

impl Drop for ExploredOrder<'_> {
    fn drop(&mut self) {
        self.stand_ins.end();
        self.world.runtime.hold_continuations(false);
    }
}
