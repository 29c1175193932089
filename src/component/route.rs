//! The way back to the sender of a request.

use super::routing::{Link, Target};

/// The links that an event has crossed. A reply crosses those of its request, backwards.
///
/// Every event carries one, so it is two words, and allocates only in a hierarchy.
#[derive(Clone, Default)]
pub(crate) struct Route {
    /// The last link's number plus one, or zero for none, with `REPLY` set for a reply.
    last: u64,
    earlier: Option<Box<Route>>,
}

const REPLY: u64 = 1 << 63;

fn code(link: &Link) -> u64 {
    u64::from(link.id) + 1
}

impl Route {
    pub(super) fn reversed(&self) -> Self {
        Self { last: self.last | REPLY, earlier: self.earlier.clone() }
    }

    pub(super) fn is_reply(&self) -> bool {
        self.last & REPLY != 0
    }

    fn is_empty(&self) -> bool {
        self.last & !REPLY == 0
    }

    pub(super) fn admits(&self, link: &Link) -> bool {
        match self.is_reply() {
            false => true,
            // The request came from outside the components, which is where listeners are.
            true if self.is_empty() => matches!(link.target, Target::Listener(_)),
            true => self.last == code(link) | REPLY,
        }
    }

    pub(super) fn across(self, link: &Link) -> Self {
        if !self.is_reply() {
            return Self { last: code(link), earlier: (!self.is_empty()).then(|| Box::new(self)) };
        }
        match self.earlier {
            Some(earlier) => Self { last: earlier.last | REPLY, earlier: earlier.earlier },
            None if matches!(link.target, Target::Parent(_)) => Self::default().reversed(),
            // Back where the request was sent, it is delivered like any other event.
            None => Self::default(),
        }
    }
}
