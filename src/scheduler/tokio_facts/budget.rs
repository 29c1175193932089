//! Tokio's cooperative budget.
//!
//! Tokio gives each poll of a task a whole budget, and all that the task polls shares it. Tracked
//! tasks are polled by one task, and each of their turns needs a whole budget of its own.
//!
//! Yielding before each turn would renew it, but costs a look at the runtime's timers and sockets.
//! Instead, the guard that `poll_proceed` gives is used as a voucher: dropping it sets the thread's
//! budget to what that was when the guard was made.

use std::cell::RefCell;
use std::future::poll_fn;
use std::task::{Context, Poll, Waker};

use futures::FutureExt;
use futures::future::lazy;
use tokio::runtime::Handle;
use tokio::task::LocalSet;
use tokio::task::coop::{RestoreOnPending, has_budget_remaining, poll_proceed, unconstrained};

/// A task that spends this many budgets in a row is an endless loop, and goes to the back.
const BUDGETS_PER_TURN: u32 = 64;

thread_local! {
    static VOUCHERS: RefCell<Vec<RestoreOnPending>> = const { RefCell::new(Vec::new()) };
}

/// Gives out budgets, and knows who keeps spending them.
pub(crate) struct Budgets {
    /// Outside a runtime no code has a budget.
    has_runtime: bool,
    is_spent: bool,
    /// The task that last ran out of budget, and how often in a row it did.
    spender: u64,
    in_a_row: u32,
}

impl Budgets {
    pub(crate) fn new() -> Self {
        let has_runtime = Handle::try_current().is_ok();
        Self { has_runtime, is_spent: false, spender: 0, in_a_row: 0 }
    }

    /// Runs a turn on a whole budget, and leaves the caller's own as it was.
    pub(crate) fn with_whole<T>(&mut self, mut turn: impl FnMut() -> T) -> T {
        if !self.has_runtime {
            return turn();
        }
        with_whole_budget(|| {
            let outcome = turn();
            self.is_spent = !has_budget_remaining();
            outcome
        })
    }

    /// Whether the task that has just suspended did so for lack of budget, and may go on.
    pub(crate) fn keeps_turn(&mut self, task: u64) -> bool {
        let in_a_row = if self.spender == task { self.in_a_row } else { 0 };
        let keeps_turn = in_a_row < BUDGETS_PER_TURN && self.is_spent;
        if keeps_turn {
            (self.spender, self.in_a_row) = (task, in_a_row + 1);
        } else if self.spender == task {
            self.in_a_row = 0;
        }
        keeps_turn
    }
}

/// Runs `code` on a whole budget, and leaves the caller's own as it was. It needs a runtime.
pub(crate) fn with_whole_budget<T>(code: impl FnOnce() -> T) -> T {
    let code = lazy(|_| {
        drop(take_voucher());
        code()
    });
    // `unconstrained` is here only to put the caller's budget back.
    unconstrained(code).now_or_never().expect("it is ready at its first poll")
}

fn take_voucher() -> Option<RestoreOnPending> {
    VOUCHERS.with_borrow_mut(Vec::pop).or_else(|| {
        make_vouchers();
        VOUCHERS.with_borrow_mut(Vec::pop)
    })
}

/// One poll of a `LocalSet` polls its task some sixty times, each time with a whole budget.
fn make_vouchers() {
    let set = LocalSet::new();
    set.spawn_local(poll_fn(|cx| {
        if let Poll::Ready(voucher) = poll_proceed(cx) {
            VOUCHERS.with_borrow_mut(|vouchers| vouchers.push(voucher));
        }
        cx.waker().wake_by_ref();
        Poll::<()>::Pending
    }));
    set.now_or_never();
}

/// More than a whole budget. Code that can spend this much has none.
const BEYOND_WHOLE: u32 = 256;

/// Puts the budget back when it is dropped.
pub(crate) struct SpentBudget(
    #[expect(dead_code, reason = "only its drop matters")] RestoreOnPending,
);

/// Takes `units` from the current task's budget, or as many as it has. Gives how many that were.
fn spend(units: u32) -> (u32, Option<SpentBudget>) {
    let (cx, mut spent, mut first) = (&mut Context::from_waker(Waker::noop()), 0, None);
    while spent < units
        && has_budget_remaining()
        && let Poll::Ready(guard) = poll_proceed(cx)
    {
        spent += 1;
        match first {
            None => first = Some(SpentBudget(guard)),
            Some(_) => guard.made_progress(),
        }
    }
    (spent, first)
}

pub(crate) fn spend_budget(units: u32) -> Option<SpentBudget> {
    spend(units).1
}

/// How many more ready awaits the current task gets before it has to yield, if it ever has to.
pub(crate) fn budget_left() -> Option<u32> {
    Some(spend(BEYOND_WHOLE).0).filter(|left| *left < BEYOND_WHOLE)
}
