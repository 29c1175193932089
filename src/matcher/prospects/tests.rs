use std::time::Duration;

use crate::base::Identity;
use crate::component::{Kind, PortInfo};
use crate::matcher::{Bounds, Matcher, Timing, Verdict, compile};
use crate::spec::{
    Captures, Comparators, IntoSpec, Observed, Spec, either, expect, interleave, item, repeat,
};

fn step(letter: char) -> Spec {
    expect(item(letter).named(letter))
}

fn maybe(spec: impl IntoSpec) -> Spec {
    repeat(0..=1, spec)
}

/// The letters that could come after `word`, with a `?` after each optional one.
fn next_after(word: &str, spec: impl IntoSpec) -> String {
    let (spec, comparators) = (spec.into_spec(), Comparators::default());
    let program = compile(&spec, &[], Bounds { depth: 10, size: 100 }).ok().unwrap();
    let mut matcher = Matcher::new(program, &comparators, Captures::default(), 100).ok().unwrap();
    let port = PortInfo::of(Identity::plain(0, 0, "letters".to_owned()));
    for (letter, serial) in word.chars().zip(1..) {
        let event = Observed { port: &port, kind: Kind::Sent, value: &letter, serial };
        assert!(matches!(
            matcher.offer(event, Timing::after(Duration::ZERO)),
            Ok(Verdict::Taken(..))
        ));
    }
    let prospects = matcher.prospects().into_iter().filter(|it| !it.is_end);
    let shown = prospects.map(|it| {
        let text = &it.members.first().unwrap_or(&it.statement).text;
        let letter = text.chars().find(char::is_ascii_uppercase).unwrap();
        format!("{letter}{}", if it.is_optional { "?" } else { "" })
    });
    shown.collect::<Vec<_>>().join(" ")
}

#[test]
fn the_start_of_an_iteration_beyond_the_least_count_is_optional() {
    let [a, b, c] = ['A', 'B', 'C'].map(step);
    assert_eq!(next_after("", (maybe(&a), &b)), "A? B");
    assert_eq!(next_after("AA", (repeat(.., &a), &b)), "A? B");
    assert_eq!(next_after("A", (repeat(2.., &a), &b)), "A");
    assert_eq!(next_after("AA", (repeat(2.., &a), &b)), "A? B");
    assert_eq!(next_after("", (maybe(repeat(2, &a)), maybe(&b), &c)), "A? B? C");
    assert_eq!(next_after("A", (maybe((&a, &b)), &c)), "B");
    assert_eq!(next_after("B", repeat(2, (&b, maybe(&a)))), "A? B");
}

#[test]
fn a_branch_of_a_choice_is_optional_only_if_the_choice_can_be_empty() {
    let [a, b, c] = ['A', 'B', 'C'].map(step);
    assert_eq!(next_after("", either(&a, &b)), "A B");
    assert_eq!(next_after("", (either(&a, ()), &b)), "A? B");
    assert_eq!(next_after("", (either(&a, maybe(&b)), &c)), "A? B? C");
    assert_eq!(next_after("A", (either((repeat(.., &a), &b), ()), &c)), "A? B");
    assert_eq!(next_after("B", repeat(2, (&b, either(&a, ())))), "A? B");
}

#[test]
fn a_block_expect_is_optional_until_its_optional_block_has_begun() {
    let spec = (maybe(step('A')).block_expect(item('X').named('X')), step('B'));
    assert_eq!(next_after("", spec.clone()), "A? X? B");
    assert_eq!(next_after("A", spec.clone()), "X");
    assert_eq!(next_after("X", spec), "A");
}

#[test]
fn branches_of_an_interleave_are_judged_each_by_itself() {
    let [a, b, c] = ['A', 'B', 'C'].map(step);
    assert_eq!(next_after("", interleave((repeat(.., &a), &b))), "A? B");
    let spec = (maybe(interleave((&a, &b))), &c);
    assert_eq!(next_after("", spec.clone()), "A? B? C");
    assert_eq!(next_after("A", spec), "B");
}
