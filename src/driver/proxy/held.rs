//! An event that waits in the proxy.

use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;

use crate::base::{BRIEF_TEXT, PortInfo, debug_text, view};
use crate::component::{Crossing, Fault, Kind};
use crate::driver::choices::Ticket;
use crate::report::MessageId;
use crate::spec::Observed;

/// It is moved many times on its way, and beyond 128 bytes each move would be a call.
pub(crate) struct Held {
    pub(crate) crossing: Crossing,
    pub(super) serial: u64,
    /// It happened before the event with half this serial number if even, or is that event if odd.
    pub(crate) position: u64,
    /// `came_at` in nanoseconds, plus one.
    pub(super) stamp: Option<NonZeroU64>,
    pub(crate) mark: Mark,
}

/// What an explored run has noted about an event.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark {
    /// How many steps had to come before it could exist.
    pub(crate) cause: Option<u32>,
    /// Whether it has been offered its mishaps.
    pub(crate) is_admitted: bool,
    /// Whether a statement could match it.
    pub(crate) is_seen: bool,
    pub(crate) ticket: Option<Ticket>,
    /// Whether it is the next event, whatever else comes.
    pub(crate) is_chosen: bool,
}

impl Held {
    pub(crate) fn place(&self) -> &Arc<PortInfo> {
        self.crossing.endpoint.info()
    }

    /// The test time at which it came, if that has passed.
    pub(crate) fn came_at(&self) -> Option<Duration> {
        self.stamp.map(|it| Duration::from_nanos(it.get() - 1))
    }

    pub(super) fn set_came_at(&mut self, time: Duration) {
        self.stamp =
            Some(NonZeroU64::MIN.saturating_add(time.as_nanos().try_into().unwrap_or(u64::MAX)));
    }

    pub(crate) fn observed(&self) -> Observed<'_> {
        let Crossing { kind, payload, .. } = &self.crossing;
        Observed { port: self.place(), kind: *kind, value: &**payload, serial: self.serial }
    }

    pub(crate) fn fault(&self) -> Option<&Fault> {
        (self.crossing.kind == Kind::Fault).then(|| view(&*self.crossing.payload))
    }

    /// How a plain channel has lost an event.
    pub(crate) fn breakage(&self) -> Option<&str> {
        (self.crossing.kind == Kind::Broken)
            .then(|| view::<String>(&*self.crossing.payload).as_str())
    }

    pub(crate) fn is_closing(&self) -> bool {
        self.crossing.kind == Kind::Closed
    }

    pub(crate) fn is_from(&self, port: &Arc<PortInfo>) -> bool {
        Arc::ptr_eq(self.place(), port)
    }

    /// Whether it tells of a closed channel, and has this serial number or a later one.
    pub(crate) fn is_closing_since(&self, serial: u64) -> bool {
        self.serial >= serial && matches!(self.crossing.kind, Kind::Closed | Kind::Broken)
    }

    /// Whether passing it on hands it to code under test.
    pub(crate) fn is_incoming(&self) -> bool {
        match self.crossing.kind {
            Kind::Received | Kind::Internal => true,
            Kind::Sent | Kind::Closed => self.crossing.endpoint.is_piped(),
            Kind::Fault | Kind::Broken | Kind::Returned => false,
        }
    }

    pub(crate) fn is_for_crashed(&self) -> bool {
        self.crossing.kind == Kind::Received && self.crossing.endpoint.is_down()
    }

    /// Whether its place in the order is a choice.
    pub(crate) fn is_choosable(&self) -> bool {
        self.mark.ticket.is_some_and(|ticket| ticket.is_alone || self.is_incoming())
    }

    pub(crate) fn awaits_choice(&self) -> bool {
        !self.mark.is_chosen && self.is_choosable()
    }

    pub(crate) fn is(&self, message: MessageId) -> bool {
        self.mark.ticket.is_some_and(|ticket| ticket.id == message)
    }

    /// Whether it is a copy that may yet stay in flight while time passes.
    pub(crate) fn is_loose_copy(&self) -> bool {
        self.mark.ticket.is_some_and(|ticket| ticket.is_copy && !ticket.is_released)
    }

    /// "Ponger receives Ping(1) on PingPong from Pinger".
    pub(crate) fn describe(&self) -> String {
        let (place, payload) = (self.place(), &self.crossing.payload);
        let event = || debug_text(format_args!("{payload:?}"), BRIEF_TEXT);
        match (self.crossing.kind, &self.crossing.origin) {
            (Kind::Received, Some((_, sender))) => {
                format!("{} from {}", place.sentence("receives", &event()), sender.owner)
            }
            (Kind::Internal, Some((_, child))) => {
                format!("{} gets {} from {}", place.owner, event(), child.owner)
            }
            (Kind::Internal, None) => format!("{place} gets {} from its own future", event()),
            (Kind::Received | Kind::Sent, _) => place.sentence("sends", &event()),
            (Kind::Returned, _) => place.sentence("returns", &event()),
            (Kind::Fault, _) => event(),
            (Kind::Closed, _) => format!("{place} closes"),
            (Kind::Broken, _) => format!("{place} {}", self.breakage().unwrap_or_default()),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_is_small_enough_to_move_in_registers() {
        assert!(size_of::<super::Held>() <= 128);
    }
}
