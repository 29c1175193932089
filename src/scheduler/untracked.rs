//! Counting the tasks that tokio polls and the scheduler does not, and waiting for them.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll};

use tokio::runtime::{Handle, RuntimeMetrics};

use super::tokio_facts::Probe;

pub(super) struct Untracked {
    /// `None` unless the runtime has one thread. Otherwise it knows of no tasks.
    runtime: Option<(Handle, RuntimeMetrics)>,
    has_background: bool,
    probe: Option<Probe>,
    may_be_woken: bool,
    /// Whether nobody waits for them.
    are_left: bool,
    /// Whether tokio may have put off a wake-up that the next pick has to know of.
    needs_flush: bool,
    /// The most that `note_count` has seen at once.
    most: usize,
}

impl Untracked {
    pub(super) fn new(runtime: Option<Handle>, has_background: bool) -> Self {
        let runtime = runtime.map(|it| (it.clone(), it.metrics()));
        Self {
            runtime,
            has_background,
            probe: None,
            may_be_woken: true,
            are_left: false,
            needs_flush: false,
            most: 0,
        }
    }

    pub(super) fn count(&self) -> usize {
        let own = usize::from(self.has_background) + self.probe.as_ref().map_or(0, Probe::tasks);
        self.runtime.as_ref().map_or(0, |(_, it)| it.num_alive_tasks().saturating_sub(own))
    }

    /// For when they are about to have their turns, in which they may end.
    pub(super) fn note_count(&mut self) -> usize {
        let count = self.count();
        self.most = self.most.max(count);
        count
    }

    pub(super) fn take_most(&mut self) -> usize {
        self.count().max(std::mem::take(&mut self.most))
    }

    pub(super) fn leave(&mut self, leaves: bool) {
        self.may_be_woken |= std::mem::replace(&mut self.are_left, leaves) && !leaves;
    }

    pub(super) fn are_left(&self) -> bool {
        self.are_left
    }

    pub(super) fn note_possible_yield(&mut self) {
        self.needs_flush = true;
    }

    pub(super) fn take_possible_yield(&mut self) -> bool {
        std::mem::take(&mut self.needs_flush)
    }

    pub(super) fn note_background(&mut self) {
        self.has_background = true;
    }

    pub(super) fn note_possible_wake(&mut self) {
        self.may_be_woken = true;
    }

    /// Whether one may have been woken since the last call.
    pub(super) fn take_possible_wake(&mut self) -> bool {
        std::mem::take(&mut self.may_be_woken)
    }

    /// Yields once. True if that is known to have been enough for them.
    pub(super) async fn yield_once(&self) -> bool {
        if let Some(probe) = &self.probe {
            return probe.quick_check().await;
        }
        tokio::task::yield_now().await;
        false
    }

    /// Waits until they have run as far as they can, or `stops` says so.
    pub(super) async fn settle(&mut self, mut stops: impl FnMut(&mut Context<'_>) -> bool) {
        let Some((runtime, _)) = self.runtime.as_ref().filter(|_| self.count() > 0) else { return };
        let mut alone = pin!(self.probe.get_or_insert_with(|| Probe::new(runtime)).until_alone());
        poll_fn(|cx| if stops(cx) { Poll::Ready(()) } else { alone.as_mut().poll(cx) }).await;
    }
}
