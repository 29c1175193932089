//! `TestContext`: setting a test up, and asking for its verdicts.

mod checking;
mod choices;
mod stand_in;
mod test_context;

pub(crate) use checking::Outcome;
pub use stand_in::Connectable;
pub use test_context::TestContext;
