//! Who decides when tasks run, who is polling them, and who has to be told of new work.

use std::task::Waker;

use tokio::time::Instant;

use crate::base::remember_waker;

/// One that can give tasks their turns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Poller {
    Control,
    Background,
}

/// Who decides when tasks run.
#[derive(Clone, Copy, Default)]
pub(super) enum Owner {
    #[default]
    Background,
    /// No task gets a turn before this instant, unless a check begins.
    SetUp(Instant),
    Control,
    /// A `Control` that is taking steps on another thread, and so may soon have more turns.
    BusyControl,
}

/// There is at most one poller, and it is `Poller::Control` only while a `Control` is the owner.
#[derive(Default)]
pub(super) struct Polling {
    owner: Owner,
    poller: Option<Poller>,
    control_waker: Option<Waker>,
    background_waker: Option<Waker>,
}

impl Polling {
    pub(super) fn owner(&self) -> Owner {
        self.owner
    }

    pub(super) fn is_controlled(&self) -> bool {
        matches!(self.owner, Owner::Control | Owner::BusyControl)
    }

    pub(super) fn set_owner(&mut self, owner: Owner) {
        self.owner = owner;
        if !self.is_controlled() {
            self.poller.take_if(|poller| *poller == Poller::Control);
            self.control_waker = None;
        }
    }

    pub(super) fn poller(&self) -> Option<Poller> {
        self.poller
    }

    pub(super) fn begin_turns(&mut self, poller: Poller) {
        debug_assert_eq!(self.poller, None);
        debug_assert!(poller == Poller::Background || self.is_controlled());
        self.poller = Some(poller);
    }

    /// Gives the waker of a `Control` that has been waiting for this.
    pub(super) fn end_turns(&mut self) -> Option<Waker> {
        let was_background = self.poller.take() == Some(Poller::Background);
        self.control_waker.take_if(|_| was_background)
    }

    pub(super) fn register(&mut self, waiter: Poller, waker: &Waker) {
        remember_waker(self.waker_of(waiter), waker);
    }

    /// The waker of the one that has to look at new work. A poller finds it without being told.
    pub(super) fn take_waker(&mut self) -> Option<Waker> {
        let owner = if self.is_controlled() { Poller::Control } else { Poller::Background };
        if self.poller.is_some() { None } else { self.waker_of(owner).take() }
    }

    pub(super) fn take_background_waker(&mut self) -> Option<Waker> {
        self.background_waker.take()
    }

    fn waker_of(&mut self, waiter: Poller) -> &mut Option<Waker> {
        match waiter {
            Poller::Control => &mut self.control_waker,
            Poller::Background => &mut self.background_waker,
        }
    }
}
