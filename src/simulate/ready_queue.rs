//! The plain order of the tracked futures that can run.

use std::collections::VecDeque;

/// A tracked future in the queue.
#[derive(Clone, Copy)]
pub(super) struct Ticket {
    pub(super) key: u32,
    /// How many were admitted before it.
    pub(super) rank: usize,
}

/// First come, first served. But tokio wakes some futures in a random order, so those that were
/// woken between the same two turns go by their ranks.
#[derive(Default)]
pub(super) struct ReadyQueue {
    ordered: VecDeque<u32>,
    /// Those that have been woken since the last turn began.
    woken: Vec<Ticket>,
    last_to_run: Option<u32>,
}

impl ReadyQueue {
    pub(super) fn push(&mut self, ticket: Ticket) {
        self.woken.push(ticket);
    }

    /// The keys of all, in order. The one that has just run has yielded, and goes last.
    pub(super) fn keys(&mut self) -> impl Iterator<Item = u32> {
        self.woken.sort_unstable_by_key(|it| (Some(it.key) == self.last_to_run, it.rank));
        self.ordered.extend(self.woken.drain(..).map(|it| it.key));
        self.ordered.iter().copied()
    }

    pub(super) fn take_for_turn(&mut self, key: u32) {
        self.remove(key);
        self.last_to_run = Some(key);
    }

    pub(super) fn remove(&mut self, key: u32) {
        match self.ordered.iter().position(|it| *it == key) {
            Some(index) => _ = self.ordered.remove(index),
            None => self.woken.retain(|it| it.key != key),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.ordered.len() + self.woken.len()
    }
}
