//! Reading an output one event at a time, as a check asks for them.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use tokio::task::coop::{has_budget_remaining, unconstrained};

use super::burst::Burst;
use super::intake::Intake;
use super::receivers::WhenFull;
use crate::component::{Crossing, Endpoint};
use crate::world::{AgendaEntry, Due, Proxy};

/// What an output has while a check paces it.
pub(super) struct Demand {
    entry: AgendaEntry,
    /// What the receiver is polled with.
    waker: Waker,
    burst: Burst,
}

impl Demand {
    pub(super) fn new(entry: AgendaEntry, waker: Waker) -> Self {
        Self { entry, waker, burst: Burst::default() }
    }

    /// Takes the output off the agenda. That comes before a poll, so that no wake-up is lost.
    pub(super) fn withdraw(&self) {
        self.entry.withdraw();
    }

    /// Puts the output on the agenda, at the place of its next event if that has one.
    pub(super) fn post(&self, intake: &Intake) {
        if intake.may_read() && !intake.has_ended() {
            let place = intake.next_position().or(self.burst.place());
            self.entry.post(place.map_or(Due::WhenIdle, Due::Before));
        }
    }

    /// The next event, with its place. `Pending` says that a stream has run out of tokio's budget.
    pub(super) fn read(
        &mut self,
        intake: &mut Intake,
        port: &Arc<impl Endpoint>,
    ) -> Poll<Option<(Crossing, Option<u64>)>> {
        if intake.when_full() != WhenFull::Unknown {
            return Poll::Ready(self.outside_budget(|cx| intake.read(port, cx)));
        }
        if intake.may_read() && intake.fetched() == 0 {
            ready!(self.fetch_item(intake, port));
        }
        let cx = &mut Context::from_waker(&self.waker);
        Poll::Ready(if intake.fetched() > 0 { intake.read(port, cx) } else { None })
    }

    /// Moves an event from a channel to the buffer, if there is one.
    pub(super) fn fetch(&self, intake: &mut Intake, port: &Arc<impl Endpoint>) -> bool {
        self.outside_budget(|cx| intake.poll_fetch(port, cx)) == Poll::Ready(true)
    }

    /// A stream has woken its reader. It may hold a lock, so it is not polled now.
    pub(super) fn note_wake(&mut self, proxy: &Proxy) {
        self.burst.begin(|| proxy.reserve_serial());
    }

    /// Gives a stream's next item its place, or has the stream tell when that comes.
    pub(super) fn place_item(
        &mut self,
        intake: &mut Intake,
        port: &Arc<impl Endpoint>,
        proxy: &Proxy,
    ) {
        intake.note_unread(true, || proxy.reserve_serial());
        self.burst.begin(|| proxy.reserve_serial());
        if intake.fetched() == 0 && self.burst.needs_poll(intake.promised()) {
            // Out of budget, the burst goes on, and the next read polls again.
            _ = self.fetch_item(intake, port);
        }
    }

    /// A held stream's items have no place.
    pub(super) fn forget_place(&mut self) {
        self.burst.end();
    }

    fn fetch_item(&mut self, intake: &mut Intake, port: &Arc<impl Endpoint>) -> Poll<()> {
        let (place, promised) = (self.burst.place(), intake.promised());
        if intake.poll_fetch(port, &mut Context::from_waker(&self.waker)).is_ready() {
            self.burst.note_item(promised);
            if let Some(place) = place {
                intake.note_unread(true, || place);
            }
        } else if has_budget_remaining() {
            self.burst.note_pending();
        } else {
            return Poll::Pending;
        }
        Poll::Ready(())
    }

    /// With its budget spent, a channel would seem to be empty.
    fn outside_budget<T>(&self, mut poll: impl FnMut(&mut Context<'_>) -> T) -> T {
        let once = pin!(unconstrained(poll_fn(|cx| Poll::Ready(poll(cx)))));
        match once.poll(&mut Context::from_waker(&self.waker)) {
            Poll::Ready(output) => output,
            Poll::Pending => unreachable!("the future is ready at once"),
        }
    }
}
