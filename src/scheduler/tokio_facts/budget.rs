//! Tokio's cooperative budget.
//!
//! All tracked tasks share the budget of the tokio task that polls them, until that one yields. So
//! a task can be suspended only because others have spent it, and that must not change the order.

use tokio::task::coop::has_budget_remaining;

/// A task that spends this many budgets in a row is an endless loop, and goes to the back.
const BUDGETS_PER_TURN: u32 = 64;

/// The task that last ran out of budget, and how often in a row it did.
#[derive(Default)]
pub(crate) struct Spender {
    task: u64,
    budgets: u32,
}

impl Spender {
    /// Whether the task that has just suspended did so for lack of budget, and may go on.
    pub(crate) fn keeps_turn(&mut self, task: u64) -> bool {
        let budgets = if self.task == task { self.budgets } else { 0 };
        let keeps_turn = budgets < BUDGETS_PER_TURN && !has_budget_remaining();
        if keeps_turn {
            *self = Self { task, budgets: budgets + 1 };
        } else if self.task == task {
            self.budgets = 0;
        }
        keeps_turn
    }
}
