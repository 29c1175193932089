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
    takes_turns: bool,
}

impl MainFuture {
    pub(super) fn new(main: Rc<Main>) -> Self {
        // It is called in the first poll, as it may already spawn, choose or panic.
        Self { future: async move { main().await }.boxed_local(), takes_turns: false }
    }

    /// The outer error is the message of a panic.
    pub(super) fn poll(&mut self, waker: &Waker) -> Poll<Result<Handled, String>> {
        let poll = || self.future.as_mut().poll(&mut Context::from_waker(waker));
        catch_unwind(AssertUnwindSafe(poll)).map_err(|panic| panic_text(&*panic))?.map(Ok)
    }

    /// Makes it a tracked future, for when it has tracked tasks to race with. False if it is one
    /// already. Until then its turns would only multiply the orders.
    pub(super) fn take_turns(&mut self, line: Line) -> bool {
        let is_new = !mem::replace(&mut self.takes_turns, true);
        if is_new {
            let future = mem::replace(&mut self.future, pending().boxed_local());
            self.future = tracked_main(future, line).boxed_local();
        }
        is_new
    }
}
