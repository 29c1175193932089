//! Readings that stand inside an `interleave`.
//!
//! Such a reading has a set of readings for each branch, and stands for their combinations: see
//! [`Interleaving`](super::reading::Interleaving). Branches nest, so readings form a tree, whose
//! nodes are called *strands*. Nothing here recurses. [`strands`] gives the inner ones first, and
//! each operation keeps its results on a stack until the strand around them collects them.

mod focus;
mod last_steps;
mod merge;
mod settle;
mod split;
mod step;
mod stepper;
mod strands;
mod tasks;
mod tolerate;

pub(super) use focus::Focus;
pub(super) use settle::{finish, settle};
pub(super) use split::{having, split};
pub(super) use step::{StepKind, step};
pub(super) use stepper::Stepper;
pub(super) use strands::{Strand, strands, strands_in};
pub(super) use tasks::Choice;
pub(super) use tolerate::tolerate;
