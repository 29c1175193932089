//! A condition on several components, and the four ways to use one.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use super::monitor::{Monitor, MonitorUse, Predicate};
use crate::base::Line;
use crate::context::TestContext;
use crate::spec::{Deed, Spec, action};
use crate::world::Target;

/// Something that the views of a [`States`](crate::States) may satisfy, or a [`Host`](crate::Host)'s exit.
///
/// [`always`](TestContext::always), [`sometimes`](TestContext::sometimes) and
/// [`eventually`](Self::eventually) look at it once its components have started, and then after each
/// handler, task, crash and restart that changes a view.
#[derive(Clone)]
#[must_use = "a condition does nothing until it is given to `tc.always`, or made a step by `.holds()`"]
pub struct Condition(pub(super) Predicate);

impl Condition {
    /// Gives it a name for reports.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self(Predicate { name: Some(name.into()), ..self.0 })
    }

    /// A step that fails as `Inspection` if it is false. Like [`inspect`](crate::inspect), it first
    /// lets the tolerated events through, and does not wait for timers.
    #[track_caller]
    pub fn holds(&self) -> Spec {
        action(Deed::Holds(Monitor::new(self.0.clone(), MonitorUse::Holds)))
    }

    /// A step that lets tolerated events and time pass until it is true. It fails as `Missing` after
    /// its `.within`, or else the timeout.
    ///
    /// It is `InvalidSpec` in a branch of [`interleave`](crate::interleave).
    #[track_caller]
    pub fn eventually(&self) -> Spec {
        action(Deed::Eventually(Monitor::new(self.0.clone(), MonitorUse::Eventually)))
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Condition({})", self.0)
    }
}

/// # Conditions
impl TestContext {
    /// Fails this check, or a later one, as `Inspection` as soon as the condition is false.
    #[track_caller]
    pub fn always(&mut self, condition: Condition) -> &mut Self {
        let line = Location::caller();
        self.monitor(condition, MonitorUse::Always(line), line);
        self
    }

    /// Fails the next check as `Missing` unless the condition is true at some point of it. It guards
    /// against a test that passes because nothing happened.
    ///
    /// In an exploration it has to be true in some run, and a replay skips it.
    #[track_caller]
    pub fn sometimes(&mut self, condition: Condition) -> &mut Self {
        let line = Location::caller();
        if let Some(monitor) = self.monitor(condition, MonitorUse::Sometimes, line) {
            self.closing.add_sometimes(monitor, line);
        }
        self
    }

    fn monitor(&mut self, it: Condition, purpose: MonitorUse, line: Line) -> Option<Arc<Monitor>> {
        let context = Target::Context(self.world.runtime.id);
        match it.0.group.nodes.iter().try_for_each(|node| context.can_reach(node.info(), line)) {
            Ok(()) => return Some(Monitor::new(it.0, purpose)),
            Err(misuse) => self.misuse.get_or_insert(misuse),
        };
        None
    }
}
