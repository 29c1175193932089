//! `TestContext`: setting a test up, and asking for its verdicts.

mod checking;
mod choices;
mod closing_checks;
mod execution;
mod shutdown;
mod stand_in;
mod test_context;
mod validate;

pub(crate) use execution::Outcome;
pub(crate) use shutdown::outlast_own_tasks;
pub use stand_in::Connectable;
pub use test_context::TestContext;
