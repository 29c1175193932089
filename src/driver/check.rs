//! What one check is made of.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::choices::{Allowed, Chooser, Log, Plan, Treatment};
use super::explain;
use super::feed::Feed;
use super::last_progress::LastProgress;
use super::settings::{Limit, Settings};
use super::validate::{Target, validate_rules};
use super::world::{Part, World};
use crate::base::{FastMap, Line, PanicWatch, lock};
use crate::component::{Crossing, Kind, Recipients, Timeouts};
use crate::matcher::{Matcher, Program, Response, compile};
use crate::report::{Diagnosis, MessageId, Sending, Trace, Upset};
use crate::scheduler::{Control, IdleWatch, Stepping, WakeWatch};
use crate::spec::{
    Captures, Comparators, Constraint, Deed, Filter, Purpose, Spec, Subject, Watched,
};

#[derive(Clone, Copy)]
pub(crate) struct Setup<'s> {
    pub(crate) world: &'s World,
    pub(crate) settings: &'s Settings,
    pub(crate) constraints: &'s [Constraint],
    pub(crate) allowed: &'s Allowed,
    /// The conditions that have to be true at some point, each with its line.
    pub(crate) sometimes: &'s [(Arc<dyn Watched>, Line)],
    /// Whether the context is dropped after this check.
    pub(crate) is_last: bool,
    pub(crate) comparators: &'s Comparators,
    pub(crate) spec: &'s Spec,
    pub(crate) feed: Option<&'s dyn Feed>,
    /// Where the check was called.
    pub(crate) line: Line,
}

pub(crate) struct Driver<'s> {
    pub(super) setup: Setup<'s>,
    pub(super) matcher: Matcher<'s>,
    /// `None` in the plain order.
    pub(super) chooser: Option<Box<Chooser<'s>>>,
    /// Whether an untracked task has woken a tracked one since events were last admitted.
    pub(super) has_outside_wake: bool,
    pub(super) control: Control<'s>,
    pub(super) other_wakes: Option<WakeWatch>,
    pub(super) timeouts: Timeouts,
    pub(super) quiet_period: Duration,
    pub(super) checking: Checking<'s>,
    /// The test time at which the check began.
    pub(super) began: Duration,
    /// What the conditions have last been told that the slots hold.
    pub(super) shown_captures: Captures,
    /// When the event that the last step took was sent, if it had to wait for that step.
    pub(super) last_sent: Option<Duration>,
    /// Events tolerated since a step was taken or time passed.
    pub(super) tolerated: usize,
    /// The work that the end of the check is waiting for.
    pub(super) last_work: Option<IdleWatch>,
    pub(super) last_progress: LastProgress,
    pub(super) trace: Trace,
    /// How each message of an explored run set out, by its channel and name, until it has an entry.
    pub(super) in_flight: FastMap<(u32, MessageId), (Sending, Option<Upset>)>,
    /// When the current `quiet` ends, in test time since the check began.
    pub(super) quiet_until: Option<Duration>,
    /// The responses that `batched` holds back.
    pub(super) batch: Vec<Response<'s>>,
    /// Working memory for each delivery.
    pub(super) recipients: Recipients,
}

impl<'s> Driver<'s> {
    /// Fails, before anything has run, on a spec that cannot be checked.
    pub(crate) fn new(
        setup: Setup<'s>,
        captures: Captures,
        plan: Option<Plan>,
    ) -> Result<Self, Box<Diagnosis>> {
        let Setup { world, settings, comparators, feed, .. } = setup;
        let explain = |halt| {
            let diagnosis = explain::halt(halt, settings, setup.line);
            Box::new(if feed.is_some() { explain::for_bare_stream(diagnosis) } else { diagnosis })
        };
        let program = compile(setup.spec, setup.constraints, settings.bounds()).map_err(explain)?;
        let target = feed.map_or(Target::Context(world.runtime.id), Feed::target);
        target.validate(&program, &setup.allowed.messages, comparators)?;
        validate_rules(&program, &setup.allowed.messages, world, settings.rules, setup.line)?;
        if let Some(feed) = feed.filter(|_| program.filters().any(Filter::is_end_of_stream)) {
            feed.report_end();
        }
        let has_fault_patterns =
            program.filters().any(|it| matches!(it.subject, Subject::Port(_, Kind::Fault)));
        let checking = Checking::begin(world, &program);
        let matcher = Matcher::new(program, comparators, captures, settings.limit(Limit::Readings))
            .map_err(explain)?;
        let timeouts = settings.timeouts();
        *lock(&world.runtime.timeouts) = timeouts;
        let mut control = Control::take(&world.scheduler, timeouts.time_limit);
        if setup.is_last {
            control.mark_last();
        }
        let paced_wakes = || (!checking.on_demand.is_empty()).then(WakeWatch::default);
        let other_wakes = feed.map(|feed| feed.wakes().clone()).or_else(paced_wakes);
        let keeps_text = plan.as_ref().is_none_or(|plan| plan.keeps_text);
        let mut trace = Trace::new(if keeps_text { settings.trace_length } else { 0 });
        if world.proxy.router_count() > 0 {
            trace.keep_rarities();
        }
        // A pattern for a fault may look at all of its text.
        world.runtime.notes_events.store(keeps_text || has_fault_patterns, Ordering::Relaxed);
        let chooser = plan.map(|plan| begin_choosing(setup, plan));
        let shown_captures = matcher.captures().clone();
        world.parts.iter().for_each(|part| part.show_captures(&shown_captures));
        world.parts.iter().for_each(|part| part.begin_check());
        world.scheduler.start_waiting_tasks();
        world.scheduler.start_last_tasks();
        Ok(Self {
            setup,
            matcher,
            chooser,
            has_outside_wake: false,
            began: control.now(),
            control,
            other_wakes,
            timeouts,
            quiet_period: settings.quiet_period(),
            checking,
            shown_captures,
            last_sent: None,
            tolerated: 0,
            last_work: None,
            last_progress: LastProgress::default(),
            trace,
            in_flight: FastMap::default(),
            quiet_until: None,
            batch: Vec::new(),
            recipients: Recipients::new(),
        })
    }

    /// The test time since the check began.
    pub(super) fn elapsed(&self) -> Duration {
        self.control.now() - self.began
    }

    /// The spec has moved on, so the next wait starts afresh.
    pub(super) fn note_step(&mut self) {
        self.control.begin_step();
        self.last_progress.note_step();
        (self.tolerated, self.last_work, self.last_sent) = (0, None, None);
    }

    /// Whether something that the driver does not control may still send.
    pub(super) fn has_outside_causes(&self) -> bool {
        self.setup.world.scheduler.has_live_tasks() || self.has_untracked_causes()
    }

    /// Whether something that is no tracked task may still send or, under strict rules, panic.
    pub(super) fn has_untracked_causes(&self) -> bool {
        self.setup.feed.is_some_and(Feed::is_open)
            || !self.checking.on_demand.is_empty()
            || !self.checking.postponed.is_empty()
            || (self.setup.settings.is_strict() && self.control.untracked_tasks() > 0)
    }

    /// The timeout, and each delay so far, since all that follows from a late event is as late.
    pub(super) fn extended_timeout(&self) -> Duration {
        let delays = self.chooser.iter().flat_map(|chooser| &chooser.delays);
        delays.fold(self.timeouts.timeout, |wait, (_, delay)| wait + *delay)
    }

    /// The quiet period, and the delays that have kept events from this step. Earlier ones would
    /// only let it see more timers than the plain order does.
    pub(super) fn extended_quiet_period(&self) -> Duration {
        let step_began = self.control.now() - self.control.waited();
        let delays = self.chooser.iter().flat_map(|chooser| &chooser.delays);
        let current = delays.filter(|(ends, _)| *ends > step_began);
        current.fold(self.quiet_period, |wait, (_, delay)| wait + *delay)
    }

    pub(super) fn could_bring_event(&self) -> bool {
        self.has_outside_causes() || self.setup.world.scheduler.has_timers()
    }
}

fn begin_choosing<'s>(setup: Setup<'s>, plan: Plan) -> Box<Chooser<'s>> {
    let Setup { world, allowed, settings, .. } = setup;
    let (is_strict, is_timed) = (settings.is_strict(), allowed.is_timed());
    world.scheduler.observe();
    let restartable = allowed.restartable();
    world.scheduler.set_stepping(Stepping {
        picks_turns: is_strict,
        gates_wakes: is_timed,
        restartable,
    });
    world.runtime.holds_continuations.store(is_strict, Ordering::Release);
    let reorders = allowed.messages.iter().any(|it| matches!(it.treatment, Treatment::Reorder));
    let log = Log {
        is_strict,
        has_later_choices: is_strict || is_timed || reorders,
        ..Log::with_room(plan.log_lengths)
    };
    Box::new(Chooser::new(plan, allowed.limits, is_timed, log))
}

/// What the world does differently for as long as a check runs.
pub(super) struct Checking<'s> {
    world: &'s World,
    /// The outputs whose reading the spec has steps for, which reading ahead would defeat.
    pub(super) on_demand: Vec<Arc<dyn Part>>,
    /// Events that were sent at a time which tokio's clock has reached, and test time has not.
    pub(super) postponed: Vec<Crossing>,
}

impl<'s> Checking<'s> {
    fn begin(world: &'s World, program: &Program<'_>) -> Self {
        let paces = |part: &&Arc<dyn Part>| {
            program.actions().any(|action| match &action.deed {
                Deed::Command(it) if it.purpose == Purpose::PacesOutput => {
                    it.place.as_ref().is_some_and(|place| Arc::ptr_eq(place, part.place()))
                }
                _ => false,
            })
        };
        let on_demand: Vec<_> = world.parts.iter().filter(paces).cloned().collect();
        on_demand.iter().for_each(|part| Arc::clone(part).set_on_demand(true));
        world.panics.iter().for_each(PanicWatch::begin_check);
        Self { world, on_demand, postponed: Vec::new() }
    }

    pub(super) fn queue_postponed(&mut self) {
        self.postponed.drain(..).for_each(|event| self.world.proxy.hold_read(event, None));
    }
}

impl Drop for Checking<'_> {
    fn drop(&mut self) {
        self.queue_postponed();
        self.on_demand.drain(..).for_each(|part| part.set_on_demand(false));
        self.world.panics.iter().for_each(PanicWatch::end_check);
        self.world.runtime.holds_continuations.store(false, Ordering::Release);
    }
}
