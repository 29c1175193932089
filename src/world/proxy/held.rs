//! An event that waits in the proxy.

use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;

use crate::base::{PortInfo, brief, view};
use crate::component::{Crossing, Fault, Kind};
use crate::report::Disruption;
use crate::spec::Observed;

/// It is moved many times on its way, and beyond 128 bytes each move would be a call.
pub(crate) struct Held {
    pub(crate) crossing: Crossing,
    pub(crate) serial: u64,
    /// It happened before the event with half this serial number if even, or is that event if odd.
    pub(crate) position: u64,
    came_at: Stamp,
    /// If it was sent earlier than it came.
    sent_at: Stamp,
    /// What the schedule has done to it.
    pub(crate) disruption: Option<Disruption>,
    pub(super) fault_place: Option<Box<FaultPlace>>,
}

/// Where a fault belongs among the events around it, each named by its serial number.
#[derive(Clone, Copy)]
pub(crate) struct FaultPlace {
    /// The first event that comes after it. `None` puts it after all that are queued by then.
    pub(super) before: Option<u64>,
    /// The first closing that it may have caused.
    pub(super) closings_since: u64,
    /// A closing stays where it is if an event before this one follows it.
    pub(super) failed_before: u64,
}

impl FaultPlace {
    /// For a panic that happened just before this event.
    pub(crate) fn before(serial: u64) -> Self {
        Self { before: Some(serial), closings_since: serial, failed_before: serial }
    }
}

/// An optional test time in eight bytes: its nanoseconds plus one.
#[derive(Clone, Copy, Default)]
struct Stamp(Option<NonZeroU64>);

impl Stamp {
    fn of(time: Duration) -> Self {
        Self(Some(NonZeroU64::MIN.saturating_add(time.as_nanos().try_into().unwrap_or(u64::MAX))))
    }

    fn get(self) -> Option<Duration> {
        self.0.map(|it| Duration::from_nanos(it.get() - 1))
    }
}

impl Held {
    /// `before` is the serial number of the first later event, if that is queued already.
    pub(super) fn new(crossing: Crossing, serial: u64, before: Option<u64>) -> Self {
        let position = before.map_or(2 * serial + 1, |later| 2 * later);
        let (came_at, sent_at, disruption, fault_place) = Default::default();
        Self { crossing, serial, position, came_at, sent_at, disruption, fault_place }
    }

    /// A second event that was sent with this one.
    pub(super) fn copied(&self, crossing: Crossing, serial: u64) -> Self {
        let Self { position, came_at, sent_at, .. } = *self;
        Self {
            crossing,
            serial,
            position,
            came_at,
            sent_at,
            disruption: Some(Disruption::Copy),
            fault_place: None,
        }
    }

    /// Whether it was queued later than it happened.
    pub(crate) fn is_backdated(&self) -> bool {
        self.position.is_multiple_of(2)
    }

    /// Whether it comes after an event that was sent just before the one with this serial number.
    /// A fault does not come after a closing that it may have caused.
    pub(crate) fn follows(&self, serial: u64, is_closing: bool) -> bool {
        let has_caused = |place: &FaultPlace| is_closing && place.closings_since <= serial;
        self.position > 2 * serial && !self.fault_place.as_deref().is_some_and(has_caused)
    }

    /// The serial number of the first event that was not sent before it.
    pub(crate) fn sent_before(&self) -> u64 {
        self.position / 2
    }

    /// The port that it has left.
    pub(crate) fn sender(&self) -> &Arc<PortInfo> {
        self.crossing.origin.as_ref().map_or(self.place(), |(_, sender)| sender)
    }

    pub(crate) fn place(&self) -> &Arc<PortInfo> {
        self.crossing.endpoint.info()
    }

    /// The test time at which it came. `None` is now.
    pub(crate) fn came_at(&self) -> Option<Duration> {
        self.came_at.get()
    }

    pub(crate) fn sent_at(&self) -> Option<Duration> {
        self.sent_at.get().or(self.came_at())
    }

    /// It came `now`, unless it has a time already.
    pub(crate) fn stamp(&mut self, now: Duration) {
        self.came_at = Stamp::of(self.came_at().unwrap_or(now));
    }

    /// It has been on its way, and comes only `now`.
    pub(crate) fn arrive_late(&mut self, now: Duration) {
        (self.sent_at, self.came_at) = (Stamp::of(self.sent_at().unwrap_or(now)), Stamp::of(now));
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

    /// "Ponger receives Ping(1) on PingPong from Pinger".
    pub(crate) fn describe(&self) -> String {
        let (place, payload) = (self.place(), &self.crossing.payload);
        let event = || brief(payload);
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
