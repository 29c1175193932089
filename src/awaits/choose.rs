//! `choose`.

use std::cell::RefCell;
use std::panic::Location;
use std::sync::Arc;
use std::sync::Weak;

use super::execution::Execution;
use super::turn;
use crate::base::Line;
use crate::choice::{ChoiceKind, Question};
use crate::report::invalid;

thread_local! {
    /// The run whose blocking tasks this thread executes.
    static BLOCKS_FOR: RefCell<Weak<Execution>> = const { RefCell::new(Weak::new()) };
}

/// Gives one of `options`, and lets the search try the others in other runs.
///
/// Any task, handler or set-up may call it, under [`simulate`](crate::simulate()) and in any
/// exploration. The options are never listed, so a large range is fine. A failure shrinks towards
/// the first option, and outside a search that is the one that it gives.
///
/// `options` must know its length, as an `ExactSizeIterator` and any range of integers do.
///
/// ```
/// use kompics_testing::{choose, simulate};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let fits_a_byte = simulate(100, || async { u8::try_from(choose(0..1_000_000)).map(drop) });
/// assert!(fits_a_byte.await.unwrap_err().to_string().contains("number 256,"));
/// # }
/// ```
///
/// # Panics
///
/// If there are no options. In a search, that is an `InvalidSpec` failure, and so are options whose
/// number is unknown or above `usize::MAX`. So is a call inside `spawn_blocking` under `simulate`,
/// as no schedule can order the choices of other threads. Choose first, and move the value in.
#[track_caller]
pub fn choose<I: IntoIterator>(options: I) -> I::Item {
    let mut options = options.into_iter();
    let index = choose_index(options.size_hint(), Location::caller());
    options.nth(index).expect("`choose` has nothing to choose from")
}

fn choose_index((count, most): (usize, Option<usize>), line: Line) -> usize {
    let Some(execution) = Execution::current() else {
        refuse_in_blocking_task(line);
        return 0;
    };
    if most != Some(count) {
        let reason = "`choose` cannot count its options; collect them, or use a shorter range";
        execution.note_misuse(invalid(reason, line));
        return 0;
    }
    if count == 0 {
        execution.note_misuse(invalid("`choose` has nothing to choose from", line));
        return 0;
    }
    turn::catch_up();
    let id = execution.next_choice(turn::current_actor(), ChoiceKind::Value);
    let index = execution.chooser().choose(Question {
        kind: ChoiceKind::Value,
        id,
        count: count as u64,
        line: Some(line),
    });
    execution.narrating(|narrator| narrator.note_value(turn::current_actor(), line, index, count));
    index as usize
}

fn refuse_in_blocking_task(line: Line) {
    if let Ok(Some(execution)) = BLOCKS_FOR.try_with(|run| run.borrow().upgrade()) {
        let reason = "`choose` cannot be called inside `spawn_blocking`; choose first, and move the value in";
        execution.note_misuse(invalid(reason, line));
    }
}

impl Execution {
    /// On a thread that calls the result, `choose` is a misuse in this run.
    pub(crate) fn blocking_thread_marker(self: &Arc<Self>) -> impl Fn() + Send + Sync + 'static {
        let execution = Arc::downgrade(self);
        move || BLOCKS_FOR.set(Weak::clone(&execution))
    }
}
