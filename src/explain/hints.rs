//! Guesses at the usual mistakes behind a failure.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::clock_hints::clock_hint;
use crate::base::{Event, PortInfo, brief, debug_text};
use crate::component::Kind;
use crate::driver::Check;
use crate::matcher::Prospect;
use crate::report::{Diagnosis, Direction, Fate, TraceEntry, diff, likeness};
use crate::spec::{EMPTY_SLOT, Filter, Observed, Subject};
use crate::world::Held;

/// How many of the pending patterns are looked at.
const MAX_CANDIDATES: usize = 1000;

/// How many earlier events they are compared with.
const MAX_ENTRIES: usize = 64;

const TOLERATED: [Fate; 2] = [Fate::Allowed, Fate::Dropped];

fn pending_filters<'p, 's>(
    prospects: &'p [Prospect<'s>],
) -> impl Iterator<Item = &'s Filter> + use<'p, 's> {
    let statements =
        prospects.iter().flat_map(|it| std::iter::once(&it.statement).chain(&it.members));
    statements.filter_map(|statement| statement.filter).take(MAX_CANDIDATES)
}

fn text_of(value: &dyn Event) -> String {
    brief(value)
}

/// Whether the pattern may have fitted an event that is gone, going by its place and its text.
fn resembles(filter: &Filter, entry: &TraceEntry) -> bool {
    let kind = match entry.direction() {
        Direction::Out => Kind::Sent,
        Direction::In => Kind::Received,
        Direction::Fault => Kind::Fault,
        Direction::Closed => Kind::Closed,
        Direction::Returned => Kind::Returned,
        Direction::Step => return false,
    };
    // A trigger on a member's port is no packet, and `delivers` waits for a reply from any member.
    let is_off_network =
        matches!(filter.subject, Subject::Network(_)) && entry.fate() == Fate::Triggered;
    !matches!(filter.subject, Subject::Anything)
        && !is_off_network
        && entry.place.as_ref().is_some_and(|place| filter.subject.covers(place, kind))
        && filter.with_value(text_of).is_none_or(|text| text == entry.brief_event())
}

/// A predicate cannot be run on an event that is gone, but the text of a `sends!` names a variant.
fn shared_words(filter: &Filter, entry: &TraceEntry) -> usize {
    fn words(text: &str) -> impl Iterator<Item = &str> {
        text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
    }
    let pattern = filter.to_string();
    words(entry.brief_event())
        .take(4)
        .filter(|word| words(&pattern).any(|own| own == *word))
        .count()
}

/// For an event that has a pending value, but not its port or direction.
fn elsewhere_hint(prospects: &[Prospect<'_>], event: Observed<'_>, text: &str) -> Option<String> {
    let filter = pending_filters(prospects)
        .filter(|filter| !filter.subject.covers(event.port, event.kind))
        .find(|filter| filter.with_value(text_of).is_some_and(|value| value == text))?;
    Some(format!(
        "the pattern at {} has this value, but is for another port or direction",
        filter.line
    ))
}

/// For the end of a channel, task or call, unless a pending pattern shows that the test knows of it.
fn ending_hint(prospects: &[Prospect<'_>], event: Observed<'_>) -> Option<&'static str> {
    let (endings, hint): (&[Kind], _) = match event.kind {
        Kind::Closed => (
            &[Kind::Closed],
            "the closing of a channel is an event too: `expect` or `allow` its `.closes()`",
        ),
        Kind::Returned => (
            &[Kind::Returned, Kind::Fault],
            "the end of a task or call is an event too: `expect` or `allow` its `.returns(..)` \
             or `.ends()`",
        ),
        _ => return None,
    };
    let is_for_end = |it: &Filter| endings.iter().any(|kind| it.subject.covers(event.port, *kind));
    (!pending_filters(prospects).any(is_for_end)).then_some(hint)
}

/// For an event that the spec says nothing about.
fn unaccounted_hint(held: &Held, prospects: &[Prospect<'_>]) -> Option<&'static str> {
    let sender = held.crossing.origin.as_ref().filter(|_| held.place().network().is_none());
    if sender.is_some_and(|(_, sender)| sender.owner.observed) {
        return Some(
            "an event between two components under test is observed twice; `expect` or `allow` \
             it as it is received too",
        );
    }
    prospects.iter().all(|prospect| prospect.is_end).then_some(
        "a spec accounts for every event; if this one is intended, add an `expect`, `allow` or \
         `drop` for it",
    )
}

pub(super) fn with_unexpected_hints(
    check: &Check<'_>,
    mut diagnosis: Diagnosis,
    held: &Held,
    prospects: &[Prospect<'_>],
) -> Diagnosis {
    let event = held.observed();
    let timing = check.timing(held, check.waiter.waited());
    if let Some((line, limit, waited)) = check.matcher.near_misses().expired_taker(event, timing) {
        return diagnosis.noting([format!(
            "the step at {line} fits it, but allows {limit:?}, and it came after {waited:?}"
        )]);
    }
    let actual = text_of(event.value);
    let alike =
        pending_filters(prospects).filter(|filter| filter.subject.covers(event.port, event.kind));
    let scored =
        alike.filter_map(|filter| Some((likeness(&filter.with_value(text_of)?, &actual), filter)));
    if let Some((_, nearest)) = scored.min_by_key(|(score, _)| Reverse(*score)) {
        diagnosis.diff =
            nearest.with_value(|expected| diff(expected, event.value)).unwrap_or_default();
        if diagnosis.diff.is_empty() {
            diagnosis.notes.push(format!(
                "it prints like the value at {}, and is not equal to it",
                nearest.line
            ));
        }
    }
    diagnosis.hints.extend(trigger_hint(check, prospects));
    diagnosis.hints.extend(elsewhere_hint(prospects, event, &actual));
    diagnosis.hints.extend(order_hint(check, event));
    if let Some(constraint) = check.matcher.near_misses().ended_constraint(event) {
        let (keyword, line) = (constraint.rule.keyword(), constraint.line);
        diagnosis.hints.push(format!(
            "the `{keyword}` at {line} fits this event, but its block had ended; \
                 move it to an outer block or to the context"
        ));
    }
    diagnosis.hints.extend(swallowed_hint(check, prospects));
    if check.matcher.near_misses().later_taker(event).is_none() {
        diagnosis.hints.extend(ending_hint(prospects, event).map(str::to_owned));
    }
    if diagnosis.hints.is_empty() {
        diagnosis.hints.extend(unaccounted_hint(held, prospects).map(str::to_owned));
    }
    diagnosis
}

pub(super) fn with_missing_hints(
    check: &Check<'_>,
    other_tasks: usize,
    mut diagnosis: Diagnosis,
    prospects: &[Prospect<'_>],
) -> Diagnosis {
    diagnosis.hints.extend(trigger_hint(check, prospects));
    diagnosis.hints.extend(swallowed_hint(check, prospects));
    if diagnosis.hints.is_empty() {
        diagnosis.hints.extend(clock_hint(check, other_tasks, pending_filters(prospects)));
    }
    diagnosis.noting(unconnected_notes(check, prospects))
}

pub(super) fn with_fault_hint(check: &Check<'_>, diagnosis: Diagnosis, held: &Held) -> Diagnosis {
    let owner = &held.place().owner;
    let is_plain_code = owner.is_plain();
    match held.fault() {
        Some(_) if check.setup.world.is_untracked(held.place()) => match check.setup.feed {
            Some(_) => diagnosis,
            None => diagnosis.hinting("if it is meant to panic, `expect` or `allow` `tc.faults()`"),
        },
        Some(fault) if fault.message().starts_with(EMPTY_SLOT) => diagnosis,
        Some(_) if owner.is_host => diagnosis
            .hinting("if this host is meant to fail, match that with `expect(host.faults())`"),
        Some(_) if is_plain_code => diagnosis.hinting(
            "if this task or call is meant to panic, `expect` the `.faults()` of its handle",
        ),
        Some(_) if owner.observed => diagnosis
            .hinting("if this fault is intended, match it with `expect(component.faults())`"),
        Some(_) => diagnosis.noting(["a fault of a peer always fails the check".to_owned()]),
        None => diagnosis,
    }
}

pub(super) fn with_disallowed_hint(
    check: &Check<'_>,
    diagnosis: Diagnosis,
    held: &Held,
) -> Diagnosis {
    let Some(constraint) = check.matcher.near_misses().tolerating_constraint(held.observed())
    else {
        return diagnosis;
    };
    let (keyword, line) = (constraint.rule.keyword(), constraint.line);
    let first =
        if check.matcher.is_interleaving() { "the leftmost branch's and then " } else { "" };
    diagnosis.hinting(format!(
        "the `{keyword}` at {line} fits it too; of the constraints that fit, {first}the innermost \
             wins, and of one block's the last"
    ))
}

/// For each awaited port that no event can reach, as it has no channel.
fn unconnected_notes(check: &Check<'_>, prospects: &[Prospect<'_>]) -> Vec<String> {
    let has_had_no_event = |port: &PortInfo| {
        let mut places = check.trace().iter().filter_map(|entry| entry.place.as_ref());
        check.trace().left_out() == 0 && !places.any(|it| Arc::ptr_eq(&it.owner, &port.owner))
    };
    let note = |filter: &Filter| {
        let Subject::Port(port, kind) = &filter.subject else { return None };
        let consequence = match kind {
            _ if port.port_type.is_none() || port.has_channel.load(Ordering::Acquire) => None,
            Kind::Received => Some("so it receives nothing that a spec can see"),
            // Its sends are seen with no channel too, if anything makes it send.
            Kind::Sent if !check.waiter.could_bring_event() && has_had_no_event(port) => {
                Some("and nothing was triggered on it")
            }
            _ => None,
        };
        Some(format!("{port} has no channel, {}; `tc.connect` gives it one", consequence?))
    };
    pending_filters(prospects).filter_map(note).collect::<BTreeSet<_>>().into_iter().collect()
}

/// The entry with such a fate that a pending pattern resembles most, and of those the latest.
fn lookalike<'c>(
    check: &'c Check<'_>,
    prospects: &[Prospect<'_>],
    fates: &[Fate],
) -> Option<&'c TraceEntry> {
    // The pending patterns have seen, and turned down, what was tolerated since the last step.
    let is_tolerated = |it: &&TraceEntry| TOLERATED.contains(&it.fate());
    let turned_down = || check.trace().iter().rev().take_while(is_tolerated).take(MAX_ENTRIES);
    let is_turned_down = |entry: &TraceEntry| {
        let place = |it: &TraceEntry| (it.place.as_ref().map(Arc::as_ptr), it.direction());
        turned_down().any(|it| it.brief_event() == entry.brief_event() && place(it) == place(entry))
    };
    let earlier = check.trace().iter().rev().skip_while(is_tolerated);
    let candidates = earlier.filter(|entry| fates.contains(&entry.fate())).take(MAX_ENTRIES);
    let candidates = candidates.filter(|entry| !is_tolerated(entry) || !is_turned_down(entry));
    let scored = candidates.filter_map(|entry| {
        let alike = pending_filters(prospects).filter(|filter| resembles(filter, entry));
        Some((alike.map(|filter| shared_words(filter, entry)).max()?, entry))
    });
    scored.min_by_key(|(score, _)| Reverse(*score)).map(|(_, entry)| entry)
}

fn order_hint(check: &Check<'_>, event: Observed<'_>) -> Option<String> {
    let line = check.matcher.near_misses().later_taker(event)?;
    let advice = match check.quiet_until {
        Some(end) => {
            format!("it came {:?} before the end of the `quiet`", end - check.waiter.elapsed())
        }
        None => "if the order does not matter, use `unordered`".to_owned(),
    };
    Some(format!("the later step at {line} expects this event; {advice}"))
}

fn trigger_hint(check: &Check<'_>, prospects: &[Prospect<'_>]) -> Option<String> {
    let line = lookalike(check, prospects, &[Fate::Triggered])?.location()?;
    Some(format!(
        "the spec does not observe the event triggered at {line}; remove the \
             `receives` step, or `emit` it from a connected peer"
    ))
}

fn swallowed_hint(check: &Check<'_>, prospects: &[Prospect<'_>]) -> Option<String> {
    let entry = lookalike(check, prospects, &TOLERATED)?;
    let keyword = if entry.fate() == Fate::Allowed { "allow" } else { "drop" };
    let event = debug_text(format_args!("{}", entry.brief_event()), 80);
    Some(format!(
        "{event} came earlier, and the `{keyword}` at {} swallowed it; if that \
             was the awaited event, try `unordered` or `block_expect`",
        entry.location()?
    ))
}
