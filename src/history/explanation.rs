//! The words and the picture for a history that fits no order.

use std::collections::BTreeSet;
use std::fmt::Debug;

use super::calls::{Caller, RecordedCall};
use super::linearize::DeadEnd;
use crate::base::{FastSet, Line, PortInfo, brief, debug_text, plural};
use crate::report::{CallSpan, Diagnosis, FailureKind, HostCall, Item, draw_spans};

/// How many calls from the end of the longest order are shown, and how many of the others.
const MOST_PLACED: usize = 8;
const MOST_UNPLACED: usize = 8;

/// The longest text of an operation or a result.
const VALUE_BYTES: usize = 120;

fn value_text(value: &dyn Debug) -> String {
    debug_text(format_args!("{value:?}"), VALUE_BYTES)
}

fn describe<Op: Debug, Output: Debug>(call: &RecordedCall<Op, Output>) -> String {
    match &call.end {
        Some((_, output)) => format!("{} gives {}", value_text(&call.op), value_text(output)),
        None => format!("{}, with an unknown outcome", value_text(&call.op)),
    }
}

/// `expected` gives what the model would give for the call with this index, at the dead end.
pub(super) fn does_not_fit<Op: Debug, Output: Debug>(
    calls: &[&RecordedCall<Op, Output>],
    dead_end: &DeadEnd<impl Debug>,
    expected: impl Fn(usize) -> Output,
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
    let refusal = |call: usize| match calls[call].end {
        Some(_) => {
            format!(
                "{}, where the model gives {}",
                describe(calls[call]),
                value_text(&expected(call))
            )
        }
        None => describe(calls[call]),
    };
    let refused = |call: usize| Item {
        line: Some(calls[call].line),
        surroundings: Vec::from_iter(host_of(calls[call]).map(|host| format!("by {host}"))),
        ..Item::plain(refusal(call))
    };
    let mut diagnosis = Diagnosis::new(
        FailureKind::Inspection,
        "the calls of this history fit no order of its model",
        line,
    );
    diagnosis.spans = spans(calls, dead_end);
    let drawn = draw_spans(&diagnosis.spans).into_iter().map(Item::plain).collect();
    let mut diagnosis = diagnosis
        .listing("the calls near that point, each from its start to its return", drawn)
        .listing("the longest order that fits", fitting)
        .listing("the model's state there", vec![Item::plain(brief(state))])
        .listing("the call that cannot follow", vec![refused(*stuck)]);
    if host_of(last).is_none() {
        return diagnosis;
    }

    // The fault may as well lie with a call that overlaps it, or with the one before it. The last
    // that had returned when it began shows what it should have seen.
    let mut rivals = rivals(calls, dead_end);
    let had_returned =
        |call: &&usize| calls[**call].end.as_ref().is_some_and(|it| it.0 < last.start);
    let before: BTreeSet<_> =
        order.last().into_iter().chain(order.iter().rfind(had_returned)).collect();
    let before = before.into_iter().map(|call| (*call, describe(calls[*call])));
    let suspects = [*stuck].into_iter().chain(rivals.clone()).map(|call| (call, refusal(call)));
    for (index, text) in suspects.chain(before) {
        if let RecordedCall { marks: [Some(start), end], line, .. } = *calls[index] {
            let is_stuck = index == *stuck;
            diagnosis.host_calls.push(HostCall { text, line, start, end, is_stuck });
        }
    }
    rivals.retain(|call| calls[*call].end.is_some());
    match rivals.is_empty() {
        true => diagnosis,
        false => diagnosis.listing(
            "the calls that overlap it, and cannot follow either",
            rivals.into_iter().map(refused).collect(),
        ),
    }
}

/// Its caller, if that is a host or a tracked future in one.
fn host_of<Op, Output>(call: &RecordedCall<Op, Output>) -> Option<&PortInfo> {
    match &call.caller {
        Caller::Tracked(place, _) if call.marks[0].is_some() => Some(place),
        _ => None,
    }
}

/// The latest calls that could have followed the longest order in place of the one that cannot.
fn rivals<Op, Output>(
    calls: &[&RecordedCall<Op, Output>],
    DeadEnd { order, stuck, .. }: &DeadEnd<impl Debug>,
) -> Vec<usize> {
    let (placed, end): (FastSet<_>, _) =
        (order.iter().collect(), calls[*stuck].end.as_ref().map(|(end, _)| *end));
    let is_rival = |it: &usize| it != stuck && !placed.contains(it) && Some(calls[*it].start) < end;
    (0..calls.len()).rev().filter(is_rival).take(MOST_UNPLACED).collect()
}

/// The end of the longest order, the call that cannot follow it, and the others that could have.
fn spans<Op: Debug, Output: Debug>(
    calls: &[&RecordedCall<Op, Output>],
    dead_end @ DeadEnd { order, stuck, .. }: &DeadEnd<impl Debug>,
) -> Vec<CallSpan> {
    let end_of = |index: usize| calls[index].end.as_ref().map(|(end, _)| *end);
    let rivals = rivals(calls, dead_end);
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
