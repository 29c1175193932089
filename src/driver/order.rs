//! What the driver asks about the order of a check, and the plain answer.

use std::sync::Arc;
use std::time::Duration;

use super::check::Check;
use super::problem::{CheckResult, Problem};
use crate::base::PortInfo;
use crate::world::Held;

/// Decides what comes next. Each default is that of an order which makes no choices.
pub(crate) trait Order<'s>: Send {
    /// The next event. `may_wait` says that the step would let time pass if there were none.
    fn next_event(&mut self, check: &mut Check<'s>, may_wait: bool) -> CheckResult<'s, Next<'s>>;

    /// Takes back the last event, which the spec has left for later.
    fn put_back(&mut self, check: &Check<'s>, held: Held);

    /// May make something else happen first. True if it has, so that the tasks must settle again.
    fn interpose(&mut self, _check: &mut Check<'s>, _juncture: Juncture) -> CheckResult<'s, bool> {
        Ok(false)
    }

    fn note(&mut self, _check: &Check<'s>, _news: News<'_>) {}

    /// No event is queued, and the spec cannot go on without those that are still on their way.
    fn release_late(&mut self, _check: &Check<'s>) -> LateEvents {
        LateEvents::None
    }

    /// Gives up, at this test time, some of the events that it has taken from the proxy.
    fn withdraw(&mut self, _now: Duration, _is_wanted: &dyn Fn(&Held) -> bool) -> Vec<Held> {
        Vec::new()
    }

    /// The first of the events that it has taken from the proxy, and still has.
    fn first_waiting(&self) -> Option<&Held> {
        None
    }

    /// Whether it has taken an event of this port from the proxy, and still has it.
    fn has_event_from(&self, _port: &Arc<PortInfo>) -> bool {
        false
    }
}

pub(crate) enum Next<'s> {
    Event(Held),
    Nothing,
    /// Something else has happened, so the tasks have to settle.
    Again,
    /// The order cannot go on. That is the check's end, unless a step comes first and changes it.
    Stalled(Box<Problem<'s>>),
}

/// Where the driver stands as it lets its order interpose.
#[derive(Clone, Copy)]
pub(crate) enum Juncture {
    /// No task can run. `takes_events` says that the spec would take an event now, and not act.
    Rest { takes_events: bool },
    /// The same during a `run` step, in which no event is delivered.
    RestInRun,
    /// The spec can do nothing but act.
    ForcedAction,
    /// The spec is about to act.
    Action,
    /// It is about to reach into the code with no event between, as a `trigger` does.
    DirectAction,
    /// It is about to look at the code's state.
    Inspection,
}

/// What the driver is doing.
#[derive(Clone, Copy)]
pub(crate) enum News<'a> {
    /// The last event is about to be offered to the spec.
    Offering(&'a Held),
    /// The spec has moved on, as what it waited for has come.
    Advanced,
    /// The spec keeps the last event from its recipients.
    Withheld,
    Delivered(&'a [Arc<PortInfo>]),
    /// The test is about to wait, or to run code of its own.
    OwnStep,
    /// It is about to trigger an event or give a command.
    Intervening {
        starts_call: bool,
    },
    Emitting,
    /// The check has now lasted for this test time, which is the same in every run.
    TimePassed(Duration),
    RunBegins,
    /// After this test time.
    RunEnded(Duration),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LateEvents {
    None,
    /// Some are queued now.
    Released,
    /// They come when their time has passed.
    Delayed,
}

/// First in, first out: the events of the proxy's stream as they come.
pub(crate) struct PlainOrder;

impl<'s> Order<'s> for PlainOrder {
    fn next_event(&mut self, check: &mut Check<'s>, _: bool) -> CheckResult<'s, Next<'s>> {
        Ok(check.setup.world.proxy.next_now().map_or(Next::Nothing, Next::Event))
    }

    fn put_back(&mut self, check: &Check<'s>, held: Held) {
        check.setup.world.proxy.put_back([held]);
    }
}
