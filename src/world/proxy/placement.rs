//! Where an event goes in a queue. Most go last, but some are known only after they happened.

use std::collections::VecDeque;

use super::held::{FaultPlace, Held};
use crate::component::Kind;

/// An entry of a queue of events.
pub(crate) trait Queued {
    fn held(&self) -> &Held;

    /// Whether no event that was read late may go ahead of it.
    fn is_pinned(&self) -> bool {
        false
    }
}

impl Queued for Held {
    fn held(&self) -> &Held {
        self
    }
}

/// Puts an event ahead of those that happened after it. A fault also goes ahead of incoming events,
/// which its component cannot take, and of the closings that it may have caused.
pub(crate) fn insert_in_place<T: Queued>(queue: &mut VecDeque<T>, new: T) {
    let held = new.held();
    let is_later =
        |it: &&T| held.is_backdated() && it.held().position > held.position && !it.is_pinned();
    let mut index = queue.len() - queue.iter().rev().take_while(is_later).count();
    if held.crossing.kind == Kind::Fault {
        let is = |kind: Kind, it: &T| it.held().crossing.kind == kind;
        index = queue.range(..index).position(|it| is(Kind::Received, it)).unwrap_or(index);
        // Later faults may have passed those events already.
        index -=
            queue.range(..index).rev().take_while(|it| is(Kind::Fault, it) && is_later(it)).count();
    }
    let place = held.fault_place.as_deref().copied();
    queue.insert(index, new);
    if let Some(FaultPlace { closings_since, failed_before, .. }) = place {
        let ahead = &mut queue.make_contiguous()[..=index];
        let is_caused = |it: &T| it.held().is_closing_since(closings_since);
        let is_earlier = |it: &T| it.held().position < 2 * failed_before && !is_caused(it);
        let first = ahead.iter().rposition(is_earlier).map_or(0, |last| last + 1);
        ahead[first..].sort_by_key(is_caused);
    }
}
