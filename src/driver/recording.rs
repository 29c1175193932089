//! Adding to the trace: what happened, and when in the order of all events.

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::check::Driver;
use super::choices::Ticket;
use super::proxy::Held;
use crate::base::{Line, PortInfo};
use crate::component::{Crossing, Kind};
use crate::report::{
    Choice, Fate, Happening, MessageId, Mishap, Moment, Schedule, Sending, TraceEntry, Upset,
};

fn key(ticket: Ticket) -> (u32, MessageId) {
    (ticket.channel, ticket.id)
}

impl Driver<'_> {
    fn moment(&self) -> Moment {
        Moment { time: self.elapsed(), next_serial: self.setup.world.proxy.serial() }
    }

    fn time_of(&self, held: &Held) -> Duration {
        held.came_at().map_or(self.elapsed(), |time| time.saturating_sub(self.began))
    }

    /// For something that the test or the schedule does.
    pub(super) fn record_deed(
        &mut self,
        happening: Happening<'_>,
        what: &dyn Debug,
    ) -> Option<&mut TraceEntry> {
        let now = self.moment();
        self.trace.record(now.time, now, happening, what)
    }

    /// Only a replay that picks turns shows them: there they are the story, and elsewhere noise.
    pub(super) fn record_turn(&mut self, place: &Arc<PortInfo>, waiting: &[u32], picked: usize) {
        let replays = self.chooser.as_ref().and_then(|chooser| chooser.plan.replays.as_ref());
        if replays.is_some_and(Schedule::picks_turns) {
            self.trace.add_turn(self.moment(), place, waiting, picked);
        }
    }

    pub(super) fn record(&mut self, held: &Held, fate: Fate, line: Option<Line>) {
        let (time, now, trace) = (self.time_of(held), self.moment(), &mut self.trace);
        let Crossing { kind, payload, origin, .. } = &held.crossing;
        let happening =
            Happening { place: Some(held.place()), direction: (*kind).into(), fate, line };
        let entry = match held.fault().map(|fault| fault.message()).or(held.breakage()) {
            Some(message) => trace.record(time, now, happening, &format_args!("{message}")),
            None => trace.record(time, now, happening, &**payload),
        };
        let Some(entry) = entry else { return };
        if let Some((_, sender)) = origin {
            entry.counterparts.push(Arc::clone(sender));
        }
        let noted = held.mark.ticket.and_then(|ticket| self.in_flight.remove(&key(ticket)));
        let (sending, mishap) = noted.unwrap_or((Sending { time, position: held.position }, None));
        entry.sending = Some(sending);
        entry.upset = mishap.or_else(|| loss(held, fate)).or(entry.upset);
        if mishap.is_some() {
            self.trace.forget_in_flight(sending);
        }
    }

    /// For a message that has its ticket, and what the schedule has chosen for it.
    #[inline]
    pub(super) fn note_sending(&mut self, held: &Held, taken: Choice) {
        if let Some(ticket) = held.mark.ticket.filter(|_| self.trace.keeps_entries()) {
            self.keep_sending(held, ticket, taken);
        }
    }

    fn keep_sending(&mut self, held: &Held, ticket: Ticket, taken: Choice) {
        let sending = Sending { time: self.time_of(held), position: held.position };
        let upset = match taken {
            Choice::Mishap(Mishap::Lose) => Some(Upset::Lost),
            Choice::Mishap(Mishap::Delay) => Some(Upset::Delayed),
            Choice::Mishap(Mishap::Duplicate) => Some(Upset::Duplicated),
            _ => None,
        };
        self.in_flight.insert(key(ticket), (sending, upset));
        if upset == Some(Upset::Duplicated) {
            self.in_flight.insert(key(ticket.of_copy()), (sending, Some(Upset::Copy)));
        }
        if let Some(upset) = upset {
            let Crossing { kind, payload, origin, .. } = &held.crossing;
            let (place, direction) = (Some(held.place()), (*kind).into());
            let happening = Happening { place, direction, fate: Fate::Queued, line: None };
            let entry = self.trace.add_in_flight(self.moment(), happening, &**payload);
            entry.counterparts.extend(origin.as_ref().map(|(_, sender)| Arc::clone(sender)));
            (entry.sending, entry.upset) = (Some(sending), Some(upset));
        }
    }
}

/// Why a message that the schedule has left alone does not reach its recipient.
fn loss(held: &Held, fate: Fate) -> Option<Upset> {
    let has_recipient = || match held.crossing.kind {
        Kind::Received => true,
        Kind::Sent => held.place().has_channel.load(Ordering::Acquire),
        _ => false,
    };
    match fate {
        Fate::Lost if held.is_for_crashed() => Some(Upset::Down),
        Fate::Lost => Some(Upset::CutOff),
        Fate::Dropped if has_recipient() => Some(Upset::Dropped),
        _ => None,
    }
}
