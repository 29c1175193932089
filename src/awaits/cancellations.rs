//! Dropping cancellable futures between their turns.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};

use super::ledger::{Ledger, WaitingMoment};
use super::turnstile::Entrant;
use crate::base::lock;
use crate::choice::{ChoiceKind, Chooser};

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

    /// One moment, at which any of them may be dropped. Gives the one that is, and that moment.
    pub(super) fn pick(
        &self,
        chooser: &Chooser,
        ledger: &Mutex<Ledger>,
    ) -> Option<(Arc<dyn Cancel>, WaitingMoment)> {
        let futures = lock(&self.0).clone();
        for (number, future) in futures {
            let Some(future) = future.upgrade() else {
                self.forget(number);
                continue;
            };
            let (key, kind) = (future.actor().key, ChoiceKind::Cancel);
            let moment = lock(ledger).next_moment(key);
            if moment.index + 1 >= MOST_MOMENTS {
                self.forget(number);
                chooser.log(|log| log.has_gaps = true);
            }
            if moment.number().is_some_and(|it| chooser.decide(kind, kind.name(key, it))) {
                self.forget(number);
                return Some((future, moment));
            }
        }
        None
    }
}
