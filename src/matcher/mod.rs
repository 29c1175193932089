//! Matching events against a spec. It is synchronous, and knows nothing of tokio, clocks or I/O.
//!
//! A spec is compiled to a flat [`Program`]. A *reading* is one way of matching the events so far,
//! and the [`Matcher`] keeps all of them, as a Pike VM keeps its threads. Nothing is unrolled: a
//! reading has a counter for each enclosing block and a pairing for each unfinished group. One
//! that stands in an `interleave` has further readings inside it, for each branch.
//!
//! Compiling does not recurse. The readings are kept in order of priority, and each has a position
//! and a frame for each block around it.
//!
//! - A frame holds a *range* of iteration counts. Readings that differ only in adjacent ranges are
//!   merged, which is why no loop is unrolled.
//! - An `unordered` keeps a bipartite matching of events to members, which each event grows by one
//!   augmenting path.
//! - A reading inside an `interleave` stands for all combinations of its branches' readings, which
//!   is why independent branches cost their sum. The branches are a persistent tree of sums. A walk
//!   enters only those in its `Focus`, such as those with a pattern for the event's port.

mod acting;
mod batches;
mod blocks;
mod budget;
mod census;
mod chain;
mod closure;
mod coalesce;
mod compile;
mod counts;
mod fallback;
mod interleave;
mod near_misses;
mod offer;
mod outlook;
mod pairing;
mod port_index;
mod program;
mod progress;
mod prospects;
mod reading;
mod readings;
mod scopes;
mod standing;
mod sum_tree;
mod summary;
mod totals;
mod visited;
mod ways;
mod windows;

pub(crate) use compile::{Bounds, compile};
pub(crate) use offer::{Response, Taking, Verdict};
pub(crate) use outlook::{InPlainOrder, NextActions, Outlook};
pub(crate) use program::Program;
pub(crate) use prospects::{Prospect, Statement};
pub(crate) use readings::Matcher;
pub(crate) use standing::DueAction;
pub(crate) use windows::Timing;

use crate::base::Line;
use crate::spec::Panic;

/// Why a spec cannot be matched any further.
#[derive(Clone)]
pub(crate) enum Halt {
    Invalid {
        reason: String,
        line: Line,
    },
    /// `involved` are the statements that compete.
    Ambiguous {
        reason: &'static str,
        involved: Vec<(String, Line)>,
    },
    Panicked(Panic),
    TooDeep(Line),
    TooLarge(Line),
    TooManyReadings,
}

impl From<Panic> for Halt {
    fn from(panic: Panic) -> Self {
        Self::Panicked(panic)
    }
}
