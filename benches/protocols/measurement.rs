//! What one search yields, whichever checker makes it.

use std::panic;
use std::time::{Duration, Instant};

use super::machines::Violation;

/// The first failure of one search.
#[derive(Clone, Copy, Debug)]
pub struct Found {
    /// The runs or states up to and including the failing one.
    pub count: usize,
    /// Of the shrunk schedule, if the checker has one.
    pub departures: Option<usize>,
}

/// How far a search of a correct protocol came.
#[derive(Clone, Copy, Debug)]
pub struct Covered {
    /// Runs or states.
    pub count: usize,
    pub is_exhaustive: bool,
}

pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let began = Instant::now();
    (work(), began.elapsed())
}

/// Hides the panics that the buggy protocols cause. Any other panic still prints.
pub fn silence_violations() {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let text = panic.payload().downcast_ref::<String>();
        if !text.is_some_and(|text| text.starts_with(Violation::PREFIX)) {
            print(panic);
        }
    }));
}
