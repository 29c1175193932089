//! The words and the picture for a history that fits no order.

use std::fmt::Debug;

use super::calls::{Caller, RecordedCall};
use super::linearize::DeadEnd;
use crate::base::{BRIEF_TEXT, FastSet, Line, debug_text, plural};
use crate::report::{CallSpan, Diagnosis, FailureKind, Item, draw_spans};

/// How many calls from the end of the longest order are shown, and how many of the others.
const MOST_PLACED: usize = 8;
const MOST_UNPLACED: usize = 8;

/// The longest text of an operation or a result.
const VALUE_BYTES: usize = 120;

fn brief(value: &dyn Debug) -> String {
    debug_text(format_args!("{value:?}"), VALUE_BYTES)
}

fn describe<Op: Debug, Output: Debug>(call: &RecordedCall<Op, Output>) -> String {
    match &call.end {
        Some((_, output)) => format!("{} gives {}", brief(&call.op), brief(output)),
        None => format!("{}, with an unknown outcome", brief(&call.op)),
    }
}

/// `expected` is what the model gives for the call that cannot follow.
pub(super) fn does_not_fit<Op: Debug, Output: Debug>(
    calls: &[&RecordedCall<Op, Output>],
    dead_end: &DeadEnd<impl Debug>,
    expected: &Output,
    line: Line,
) -> Diagnosis {
    let DeadEnd { order, state, stuck } = dead_end;
    let (left_out, last) = (order.len().saturating_sub(MOST_PLACED), calls[*stuck]);

    let earlier = (left_out > 0).then(|| Item::plain(plural(left_out, "earlier call")));
    let placed = order[left_out..].iter().map(|it| Item::plain(describe(calls[*it])));
    let mut fitting: Vec<_> = earlier.into_iter().chain(placed).collect();
    if fitting.is_empty() {
        fitting.push(Item::plain("no call can come first".to_owned()));
    }
    let refusal = format!("{}, where the model gives {}", describe(last), brief(expected));
    let mut diagnosis = Diagnosis::new(
        FailureKind::Inspection,
        "the calls of this history fit no order of its model",
        line,
    );
    diagnosis.spans = spans(calls, dead_end);
    let drawn = draw_spans(&diagnosis.spans).into_iter().map(Item::plain).collect();
    diagnosis
        .listing("the calls near that point, each from its start to its return", drawn)
        .listing("the longest order that fits", fitting)
        .listing(
            "the model's state there",
            vec![Item::plain(debug_text(format_args!("{state:?}"), BRIEF_TEXT))],
        )
        .listing(
            "the call that cannot follow",
            vec![Item { line: Some(last.line), ..Item::plain(refusal) }],
        )
}

/// The end of the longest order, the call that cannot follow it, and the others that could have.
fn spans<Op: Debug, Output: Debug>(
    calls: &[&RecordedCall<Op, Output>],
    DeadEnd { order, stuck, .. }: &DeadEnd<impl Debug>,
) -> Vec<CallSpan> {
    let end_of = |index: usize| calls[index].end.as_ref().map(|(end, _)| *end);
    let placed: FastSet<_> = order.iter().collect();
    let is_rival =
        |it: &usize| it != stuck && !placed.contains(it) && Some(calls[*it].start) < end_of(*stuck);
    let rivals = (0..calls.len()).rev().filter(is_rival).take(MOST_UNPLACED);
    let mut shown: Vec<_> =
        order.iter().rev().take(MOST_PLACED).copied().chain(rivals).chain([*stuck]).collect();
    shown.sort_unstable();

    let mut moments: Vec<_> =
        shown.iter().flat_map(|it| [Some(calls[*it].start), end_of(*it)]).flatten().collect();
    moments.sort_unstable();
    let column = |moment: u64| moments.partition_point(|it| *it < moment);
    let mut callers: Vec<&Caller> = Vec::new();
    let span = |index: usize| {
        let call = calls[index];
        let number = callers.iter().position(|it| it.is(&call.caller)).unwrap_or_else(|| {
            callers.push(&call.caller);
            callers.len() - 1
        });
        let caller = match &call.caller {
            Caller::Tracked(place, _) => place.to_string(),
            Caller::Other(..) => format!("caller {}", number + 1),
        };
        let (start, end) = (column(call.start), end_of(index).map(column));
        CallSpan {
            lane: number,
            caller,
            text: describe(call),
            start,
            end,
            is_stuck: index == *stuck,
        }
    };
    shown.into_iter().map(span).collect()
}
