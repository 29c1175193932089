//! An event that an explored run has taken from the proxy.

use std::sync::Arc;

use super::channels::{Ticket, Transit};
use crate::base::PortInfo;
use crate::choice::MessageId;
use crate::world::{Held, Queued};

pub(super) struct Message {
    pub(super) held: Held,
    pub(super) mark: Mark,
}

/// What the run knows about a message.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub(super) stage: Stage,
    /// How many steps had to come before it could exist.
    pub(super) cause: u32,
    /// Whether a statement could match it.
    pub(super) is_seen: bool,
    /// `None` for an outgoing event about which there is nothing to choose.
    pub(super) ticket: Option<Ticket>,
    /// The number of the permissions that a sent event passes on, or that a received one has got.
    pub(super) bequest: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    /// It has no name yet, and its fate is open.
    Sent,
    Admitted,
    /// It is the next event, whatever else comes.
    Chosen,
}

impl Message {
    pub(super) fn new(held: Held, cause: u32) -> Self {
        Self {
            held,
            mark: Mark { stage: Stage::Sent, cause, is_seen: false, ticket: None, bequest: None },
        }
    }

    pub(super) fn is(&self, id: MessageId) -> bool {
        self.mark.ticket.is_some_and(|ticket| ticket.id == id)
    }

    pub(super) fn is_on(&self, channel: u32) -> bool {
        self.mark.ticket.is_some_and(|ticket| ticket.channel == channel)
    }

    pub(super) fn is_alone(&self) -> bool {
        self.mark.ticket.is_some_and(Ticket::is_alone)
    }

    /// Whether it is a copy that may yet stay in flight while time passes.
    pub(super) fn is_loose_copy(&self) -> bool {
        self.mark.ticket.is_some_and(|ticket| ticket.transit == Transit::LooseCopy)
    }

    /// Whether its place in the order is a choice.
    pub(super) fn is_choosable(&self) -> bool {
        self.mark.ticket.is_some_and(|ticket| ticket.transit != Transit::Outgoing)
    }

    pub(super) fn closes(&self, port: &Arc<PortInfo>) -> bool {
        self.held.is_closing() && self.held.is_from(port) && self.mark.stage != Stage::Sent
    }

    pub(super) fn is_chosen(&self) -> bool {
        self.mark.stage == Stage::Chosen
    }

    pub(super) fn awaits_choice(&self) -> bool {
        self.is_choosable() && !self.is_chosen()
    }

    /// A copy stays in flight no longer.
    pub(super) fn make_due(&mut self) {
        if let Some(ticket) =
            self.mark.ticket.as_mut().filter(|it| it.transit == Transit::LooseCopy)
        {
            ticket.transit = Transit::DueCopy;
        }
    }
}

impl Queued for Message {
    fn held(&self) -> &Held {
        &self.held
    }

    fn is_pinned(&self) -> bool {
        self.is_chosen()
    }
}
