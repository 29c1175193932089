//! The driver: it lets the system settle, offers the next event to the matcher, acts, and waits.

mod actions;
mod events;
mod explain;
mod feed;
mod hints;
mod pace;
mod problem;
mod shutdown;
mod verdict;

pub(super) use explain::{fault as explain_fault, misfit as explain_misfit};
pub(super) use feed::Feed;
pub(super) use shutdown::shut_down;

use std::time::Duration;

use self::pace::Pace;
use self::problem::{Problem, Step};
use super::order::{Chooser, Plan};
use super::settings::{Limit, Settings};
use super::stage::Stage;
use super::validate::Target;
use crate::base::Line;
use crate::component::Recipients;
use crate::matcher::{Matcher, Response, compile};
use crate::report::{Diagnosis, Trace};
use crate::spec::{Captures, Comparators, Constraint, Filter, Spec};

/// What one check is made of.
#[derive(Clone, Copy)]
pub(super) struct Setup<'s> {
    pub(super) stage: &'s Stage,
    pub(super) settings: &'s Settings,
    pub(super) constraints: &'s [Constraint],
    pub(super) losable: &'s [Filter],
    pub(super) comparators: &'s Comparators,
    pub(super) spec: &'s Spec,
    pub(super) feed: Option<&'s Feed>,
    /// Where the check was called.
    pub(super) line: Line,
}

pub(super) struct Driver<'s> {
    setup: Setup<'s>,
    matcher: Matcher<'s>,
    /// `None` in the plain order.
    chooser: Option<Box<Chooser>>,
    pace: Pace<'s>,
    trace: Trace,
    /// When the current `quiet` ends, in test time since the check began.
    quiet_until: Option<Duration>,
    /// The responses that `batched` holds back.
    batch: Vec<Response<'s>>,
    /// Working memory for each delivery.
    recipients: Recipients,
}

impl<'s> Driver<'s> {
    /// Fails, before anything has run, on a spec that cannot be checked.
    pub(super) fn new(
        setup: Setup<'s>,
        captures: Captures,
        plan: Option<Plan>,
    ) -> Result<Self, Box<Diagnosis>> {
        let Setup { stage, settings, comparators, feed, .. } = setup;
        let explain = |halt| {
            let diagnosis = explain::halt(halt, settings, setup.line);
            Box::new(if feed.is_some() { explain::for_bare_stream(diagnosis) } else { diagnosis })
        };
        let program = compile(setup.spec, setup.constraints, settings.bounds()).map_err(explain)?;
        let target = feed.map_or(Target::Context(stage.runtime.id), Feed::target);
        target.validate(&program, setup.losable, comparators)?;
        let matcher = Matcher::new(program, comparators, captures, settings.limit(Limit::Readings))
            .map_err(explain)?;
        let pace = Pace::attach(stage, settings, feed);
        stage.scheduler.start_held();
        stage.scheduler.start_last();
        Ok(Self {
            setup,
            matcher,
            chooser: plan.map(|plan| Box::new(Chooser::new(plan, settings.max_losses))),
            pace,
            trace: Trace::new(settings.trace_length),
            quiet_until: None,
            batch: Vec::new(),
            recipients: Recipients::new(),
        })
    }

    /// The loop of a check. On a pass it gives the captures of the reading that reached the end.
    async fn drive(&mut self) -> Step<'s, Captures> {
        loop {
            self.pace.settle().await?;
            if self.matcher.must_act() {
                self.act().await?;
            } else if let Some(held) = self.next_event()? {
                if let Some(refusal) = self.offer(held, self.pace.waited())? {
                    if !refusal.act_first {
                        return Err(Problem::Refused(refusal).into());
                    }
                    self.setup.stage.proxy.put_back(0, refusal.held);
                    self.act().await?;
                }
            } else if let Some(captures) = Box::pin(self.on_empty_queue()).await? {
                return Ok(captures);
            }
        }
    }

    /// Waits, or else deals with the silence. `Some` is a pass.
    async fn on_empty_queue(&mut self) -> Step<'s, Option<Captures>> {
        self.note_own_step();
        let can_end = self.matcher.accepted().is_some();
        if can_end && self.pace.is_monitoring() {
            return self.pace.wait_for_item().await.map(|()| None);
        }
        let (quiet_period, timeout) = (self.setup.settings.quiet_period, self.pace.timeout);
        let patience = self.matcher.patience(if can_end || self.matcher.can_act() {
            quiet_period
        } else {
            timeout
        });
        if self.pace.could_bring_event() && self.pace.wait_for_event(patience).await? {
            return Ok(None);
        }
        match self.matcher.accepted() {
            Some(captures) if !self.setup.stage.is_working() => return Ok(Some(captures.clone())),
            Some(_) if self.pace.wait_for_event(timeout).await? => {}
            Some(_) => return Err(Problem::Stuck(None).into()),
            None if self.matcher.can_act() => self.act().await?,
            None => return Err(Problem::Missing.into()),
        }
        Ok(None)
    }
}
