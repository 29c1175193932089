//! What one check is made of.

use std::time::Duration;

use super::explain;
use super::feed::Feed;
use super::order::{Chooser, Plan};
use super::settings::{Limit, Settings};
use super::validate::Target;
use super::world::World;
use crate::base::Line;
use crate::component::{Recipients, Timeouts};
use crate::matcher::{Matcher, Response, compile};
use crate::report::{Diagnosis, Trace};
use crate::scheduler::{Control, IdleWatch};
use crate::spec::{Captures, Comparators, Constraint, Filter, Spec};

#[derive(Clone, Copy)]
pub(crate) struct Setup<'s> {
    pub(crate) world: &'s World,
    pub(crate) settings: &'s Settings,
    pub(crate) constraints: &'s [Constraint],
    pub(crate) losable: &'s [Filter],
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
    pub(super) chooser: Option<Box<Chooser>>,
    pub(super) control: Control<'s>,
    pub(super) timeouts: Timeouts,
    /// The test time at which the check began.
    pub(super) began: Duration,
    /// Events tolerated since a step was taken or time passed.
    pub(super) tolerated: usize,
    /// The work that the end of the check is waiting for.
    pub(super) last_work: Option<IdleWatch>,
    pub(super) trace: Trace,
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
        target.validate(&program, setup.losable, comparators)?;
        let matcher = Matcher::new(program, comparators, captures, settings.limit(Limit::Readings))
            .map_err(explain)?;
        let timeouts = settings.timeouts();
        let control = Control::take(&world.scheduler, timeouts.time_limit);
        world.scheduler.start_waiting_tasks();
        world.scheduler.start_last_tasks();
        Ok(Self {
            setup,
            matcher,
            chooser: plan.map(|plan| Box::new(Chooser::new(plan, settings.max_losses))),
            began: control.now(),
            control,
            timeouts,
            tolerated: 0,
            last_work: None,
            trace: Trace::new(settings.trace_length),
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
        (self.tolerated, self.last_work) = (0, None);
    }

    /// Whether something that the driver does not control may still send.
    pub(super) fn has_outside_causes(&self) -> bool {
        self.setup.feed.is_some_and(Feed::is_open) || self.setup.world.scheduler.has_live_tasks()
    }

    pub(super) fn could_bring_event(&self) -> bool {
        self.has_outside_causes() || self.setup.world.scheduler.has_timers()
    }
}
