//! Allowing an exploration more than the order of deliveries, and replaying one of its runs.

use std::any::TypeId;
use std::fmt::Debug;
use std::panic::Location;
use std::time::Duration;

use super::test_context::TestContext;
use crate::base::{Event, FOREVER, Payload, view};
use crate::choice::{ChoiceKind, Schedule};
use crate::explored::{MessageRule, Plan, Treatment};
use crate::report::invalid;
use crate::spec::{AnyEvent, Pattern};

/// # Choices for `explore`
///
/// A plain check makes none of these. Each bound is for one run, and is 1 by default.
///
/// A pattern can match events that arrive, that leave, or that cross a pipe. Between two components
/// under test, a copy, delay or reordering happens on the way, whichever end the pattern names: the
/// spec sees the send once and on time. An event that also goes to a peer may be copied, delayed or
/// reordered as it leaves, too. A pattern that matches nothing fails nothing.
///
/// `inspect`, `holds` and the verdict wait for delayed events and copies. A channel's closing comes
/// after all of that channel's delayed events and copies.
///
/// Inside [`in_plain_order`](crate::IntoSpec::in_plain_order), an exploration makes no choices.
/// While a loop or an optional step before that block could still take an event, the choices stay
/// on. Events emitted inside the block are never lost or delayed. One that has not arrived when the
/// block ends can still be reordered, so end a set-up with a step that waits.
impl TestContext {
    /// Lets [`explore`](crate::explore()) also try losing the events that match. The spec does not
    /// see a lost event, but the trace shows it.
    ///
    /// A broadcast that is lost as it leaves reaches nobody. Faults, closings and triggered events
    /// are never lost. To be sure that the pattern matched, assert that
    /// [`runs_with_losses`](crate::Exploration::runs_with_losses) is above zero.
    pub fn may_drop<E>(&mut self, pattern: Pattern<E>) -> &mut Self {
        self.may(pattern, Treatment::Lose)
    }

    /// Lets [`explore`](crate::explore()) also try sending a second copy of an event that matches.
    /// The copy keeps no place in its channel, and arrives at any time after the first.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # #[tokio::main] async fn main() {
    /// let counts_twice = explore(100, |tc| {
    ///     let ponger = tc.under_test(Ponger::default());
    ///     let port = ponger.provided::<PingPong>();
    ///     let client = tc.stand_in(&port);
    ///     tc.may_duplicate(port.receives_any()).allow(anything());
    ///     tc.body((emit(&client, Ping(1)), inspect(&ponger, |p| p.served == 1)));
    /// });
    /// assert!(counts_twice.await.is_err());
    /// # }
    /// ```
    pub fn may_duplicate<E: Clone + Debug + Send + 'static>(
        &mut self,
        pattern: Pattern<E>,
    ) -> &mut Self {
        let copy: fn(&dyn Event) -> Payload = |event| Box::new(view::<E>(event).clone());
        let is_typed = TypeId::of::<E>() != TypeId::of::<AnyEvent>();
        self.may(pattern, Treatment::Duplicate(is_typed.then_some(copy)))
    }

    /// Lets [`explore`](crate::explore()) also deliver the events that match outside their channel's
    /// order. It has no bound.
    pub fn may_reorder<E>(&mut self, pattern: Pattern<E>) -> &mut Self {
        self.may(pattern, Treatment::Reorder)
    }

    /// Lets [`explore`](crate::explore()) also try an event that matches up to `most` late, so that
    /// timers overtake it. The events behind it in its channel wait too.
    ///
    /// It is tried just before and just after each timer and each timed wake of a tracked task, and
    /// at the full `most`. A delay extends the timeout of every later step, but not a `.within`.
    ///
    /// Tokio does not tell when a `sleep` will end, so "just before" a task's wake means at the
    /// same instant. A `timeout` then takes the message. A `select!` finds both ready, so give it
    /// `biased;` and put the message first.
    pub fn may_delay<E>(&mut self, pattern: Pattern<E>, most: Duration) -> &mut Self {
        self.may(pattern, Treatment::Delay(most.min(FOREVER)))
    }

    /// Lets a strict [`explore`](crate::explore()) also end a task's turn at an await that is ready,
    /// and start the next call or deliver the next event while other tasks can still run.
    ///
    /// That covers awaits on tokio's locks, channels, timers and `duplex`es. `Notify`, the channels
    /// of `futures` and atomics are never split. A lock may take its place in the queue before the
    /// turn ends. So this is every order of one thread, not of several.
    ///
    /// ```
    /// # use kompics_testing::prelude::*;
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
    /// let loses_an_update = explore(100, |tc| {
    ///     let counter = tc.may_preempt().handle("counter", tokio::sync::Mutex::new(0));
    ///     let add = counter.call(async |counter| {
    ///         let seen = *counter.lock().await;
    ///         *counter.lock().await = seen + 1;
    ///     });
    ///     let total = counter.call(async |counter| *counter.lock().await);
    ///     tc.body((add.start(), add.start(), repeat(2, expect(add.ends())), total.gives(2)));
    /// });
    /// assert!(loses_an_update.strict().await.is_err());
    /// # }
    /// ```
    #[track_caller]
    pub fn may_preempt(&mut self) -> &mut Self {
        if !self.world.rules().is_strict() {
            let misuse = invalid("`may_preempt` needs a strict context", Location::caller());
            self.misuse.get_or_insert(misuse.hinting("add `.strict()` to `explore`").into());
        }
        self.allowed.may_preempt = true;
        self
    }

    /// Sets how many preemptions [`may_preempt`](Self::may_preempt) may make in one run. The
    /// default is 2.
    pub fn set_max_preemptions(&mut self, count: usize) -> &mut Self {
        self.set_bound(ChoiceKind::Preemption, count)
    }

    fn may<E>(&mut self, pattern: Pattern<E>, treatment: Treatment) -> &mut Self {
        self.allowed.messages.push(MessageRule { filter: pattern.filter, treatment });
        self
    }

    /// Sets how many events [`may_drop`](Self::may_drop) may lose in one run.
    pub fn set_max_losses(&mut self, count: usize) -> &mut Self {
        self.set_bound(ChoiceKind::Loss, count)
    }

    /// Sets how many events [`may_duplicate`](Self::may_duplicate) may copy in one run.
    pub fn set_max_duplicates(&mut self, count: usize) -> &mut Self {
        self.set_bound(ChoiceKind::Duplicate, count)
    }

    /// Sets how many events [`may_delay`](Self::may_delay) may delay in one run.
    pub fn set_max_delays(&mut self, count: usize) -> &mut Self {
        self.set_bound(ChoiceKind::Delay, count)
    }

    pub(crate) fn set_bound(&mut self, kind: ChoiceKind, count: usize) -> &mut Self {
        self.allowed.budget.set(kind, count);
        self
    }

    /// Makes the next check run this order, and fail as `Replay` if it does not fit the test.
    ///
    /// It works on either flavour of runtime. Inside the closure of [`explore`](crate::explore()),
    /// it makes the exploration run that one order. The `set_max_…` bounds do not limit a replay.
    ///
    /// A schedule does not fit in these cases:
    ///
    /// - A component has been renamed or the set-up reordered, which changes the names of channels.
    /// - An event that the schedule wants does not come, or no `may_…` call allows a departure.
    /// - The schedule is for the other kind of context. Only one that has `strict` after its
    ///   version is for a strict context.
    /// - The schedule ends a delay at a plain task's `sleep` or `timeout`, and the clock is not
    ///   paused. A real clock does not repeat that time.
    pub fn replay(&mut self, schedule: Schedule) -> &mut Self {
        match &mut self.plan {
            Some(plan) => plan.switch_to(schedule),
            None => self.plan.insert(Plan::replay(schedule)).execution.enter(),
        }
        self
    }
}
