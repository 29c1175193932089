//! `TestContext`: setting a test up, and asking for its verdicts.

mod checking;
mod test_context;

pub(crate) use checking::Outcome;
pub use test_context::TestContext;
