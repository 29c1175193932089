//! Dropping cancellable futures between their turns.

use std::collections::BTreeMap;
use std::sync::{Mutex, Weak};

use super::execution::Execution;
use super::turnstile::Entrant;
use crate::base::lock;
use crate::choice::ChoiceKind;

/// After so many moments of one wait, a cancellation is tried again only when the future is woken.
const MOST_MOMENTS: u32 = 64;

/// A cancellable future, as its execution sees it.
pub(super) trait Cancel: Entrant {
    /// Has it dropped at its next poll.
    fn cancel(&self);

    /// Whether it only waits for its turn.
    fn is_ready(&self) -> bool;
}

/// The cancellable futures, by their numbers, that have been through few moments of this wait.
#[derive(Default)]
pub(super) struct Cancellations(Mutex<BTreeMap<u32, Weak<dyn Cancel>>>);

impl Cancellations {
    /// Has the coming moments offer to cancel the future with this number.
    pub(super) fn watch(&self, number: u32, future: Weak<dyn Cancel>) {
        lock(&self.0).insert(number, future);
    }

    pub(super) fn forget(&self, number: u32) {
        lock(&self.0).remove(&number);
    }

    /// One moment, at which any of them may be dropped. True if one is.
    pub(super) fn offer(&self, execution: &Execution) -> bool {
        let futures = lock(&self.0).clone();
        for (number, future) in futures {
            match future.upgrade() {
                Some(future) if self.decide(number, &*future, execution) => {
                    self.forget(number);
                    future.cancel();
                    return true;
                }
                Some(_) => {}
                None => self.forget(number),
            }
        }
        false
    }

    fn decide(&self, number: u32, future: &dyn Cancel, execution: &Execution) -> bool {
        let (actor, kind) = (future.actor(), ChoiceKind::Cancel);
        let moment = execution.ledger().next_moment(actor.key);
        if moment.index + 1 >= MOST_MOMENTS {
            self.forget(number);
            execution.chooser().log(|log| log.has_gaps = true);
        }
        let decide = |number| execution.chooser().decide(kind, kind.name(actor.key, number));
        let is_cancelled = moment.number().is_some_and(decide);
        if is_cancelled {
            let is_woken = future.is_ready();
            execution.narrating(|it| it.note_cancellation(actor, moment.turns, is_woken));
        }
        is_cancelled
    }
}
