//! The `main` of one boot.

use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use futures::FutureExt;
use futures::future::{LocalBoxFuture, pending};

use crate::awaits::tracked_main;
use crate::base::{Line, panic_text};
use crate::component::Handled;

/// Makes the future of a host's `main`, at each boot.
pub(super) type Main = dyn Fn() -> LocalBoxFuture<'static, Handled> + Send;

pub(super) struct MainFuture {
    future: LocalBoxFuture<'static, Handled>,
    rivals: Rivals,
}

/// The tasks of its host that have had a poll.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rivals {
    None,
    Untracked,
    /// At least one is.
    Tracked,
}

impl MainFuture {
    pub(super) fn new(main: Rc<Main>) -> Self {
        // It is called in the first poll, as it may already spawn, choose or panic.
        Self { future: async move { main().await }.boxed_local(), rivals: Rivals::None }
    }

    /// The outer error is the message of a panic.
    pub(super) fn poll(&mut self, waker: &Waker) -> Poll<Result<Handled, String>> {
        let poll = || self.future.as_mut().poll(&mut Context::from_waker(waker));
        catch_unwind(AssertUnwindSafe(poll)).map_err(|panic| panic_text(&*panic))?.map(Ok)
    }

    /// Whether no task of its host has had a poll.
    pub(super) fn is_alone(&self) -> bool {
        self.rivals == Rivals::None
    }

    /// A task has had a poll. The first tracked one makes this a tracked future too, and then the
    /// result is true. Until then its turns would only multiply the orders.
    pub(super) fn meet_task(&mut self, is_tracked: bool, line: Line) -> bool {
        if self.rivals == Rivals::Tracked {
            return false;
        }
        self.rivals = if is_tracked { Rivals::Tracked } else { Rivals::Untracked };
        if is_tracked {
            let future = mem::replace(&mut self.future, pending().boxed_local());
            self.future = tracked_main(future, line).boxed_local();
        }
        is_tracked
    }
}
