//! The way back to the sender of a request.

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

/// Which of a port's links an event may take.
pub(super) enum Heading {
    All,
    /// It is the reply to a request that came by this link.
    Back(u32),
    /// It is the reply to a request from outside the components, which is where listeners are.
    Outside,
}

impl Route {
    pub(super) fn reversed(&self) -> Self {
        Self { last: self.last | REPLY, earlier: self.earlier.clone() }
    }

    pub(super) fn is_reply(&self) -> bool {
        self.last & REPLY != 0
    }

    fn last_link(&self) -> Option<u32> {
        (self.last & !REPLY).checked_sub(1).map(|link| link as u32)
    }

    pub(super) fn heading(&self) -> Heading {
        match self.is_reply() {
            false => Heading::All,
            true => self.last_link().map_or(Heading::Outside, Heading::Back),
        }
    }

    pub(super) fn across(self, link: u32, is_to_parent: bool) -> Self {
        if !self.is_reply() {
            let earlier = self.last_link().map(|_| Box::new(self));
            return Self { last: u64::from(link) + 1, earlier };
        }
        match self.earlier {
            Some(earlier) => Self { last: earlier.last | REPLY, earlier: earlier.earlier },
            None if is_to_parent => Self::default().reversed(),
            // Back where the request was sent, it is delivered like any other event.
            None => Self::default(),
        }
    }
}
