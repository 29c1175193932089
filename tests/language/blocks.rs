//! Blocks and choices, in what the conformance cases cannot say.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use kompics_testing::prelude::FailureKind::{Ambiguous, Missing, Unexpected};
use kompics_testing::prelude::*;

use crate::letters::{Letters, Speller, any_of, letter, verdict};
use crate::support::assert_fails;

type Port = Provided<Letters>;
type Shape = fn(Spec) -> Spec;

#[tokio::test]
async fn every_form_of_count_has_its_bounds() {
    let forms: [(Shape, &[usize]); 7] = [
        (|body| repeat(2, body), &[2]),
        (|body| repeat(.., body), &[0, 1, 2, 3, 4]),
        (|body| repeat(2.., body), &[2, 3, 4]),
        (|body| repeat(1..3, body), &[1, 2]),
        (|body| repeat(1..=3, body), &[1, 2, 3]),
        (|body| repeat(..2, body), &[0, 1]),
        (|body| repeat(..=2, body), &[0, 1, 2]),
    ];
    for (form, passing) in forms {
        for count in 0..=4 {
            let passed = verdict(&"a".repeat(count), |port| form(letter(port, "a"))).await.is_ok();
            assert_eq!(passed, passing.contains(&count), "{count} events for {passing:?}");
        }
    }
}

#[tokio::test]
async fn tuples_arrays_and_vecs_nest_in_order() {
    let spec = |port: &Port| {
        let at = |letters| letter(port, letters);
        ((), [at("a"), at("b")], vec![(at("c"), ()), (at("d"), ())], (at("e"),))
    };
    verdict("abcde", spec).await.unwrap();
    assert_fails(verdict("abdce", spec).await, Unexpected, &["'d'"]);
}

#[tokio::test]
async fn one_of_follows_every_branch() {
    let spec = |port: &Port| {
        one_of(["b", "c", "d"].map(|second| (letter(port, "a"), letter(port, second))))
    };
    for word in ["ab", "ac", "ad"] {
        verdict(word, spec).await.unwrap();
    }
    assert_fails(verdict("ae", spec).await, Unexpected, &["'e'"]);
}

#[tokio::test]
async fn clones_of_one_action_are_the_same_action() {
    let branches = |first: Spec, second: Spec, port: &Port| {
        either((first, letter(port, "x")), (second, letter(port, "y")))
    };
    let go = |port: &Port| trigger(port, "y".to_owned());
    let shared = |port: &Port| {
        let action = go(port);
        branches(action.clone(), action.named("a label changes nothing"), port)
    };
    assert_eq!(verdict("", shared).await.unwrap().trace().len(), 2);
    assert_fails(verdict("", |port| branches(go(port), go(port), port)).await, Ambiguous, &[]);
}

#[tokio::test]
async fn only_a_body_that_is_one_block_keeps_its_constraints_until_the_verdict() {
    let block = |port: &Port| letter(port, "a").allow(port.sends('h'));
    verdict("ah", block).await.unwrap();
    verdict("ah", |port| block(port).named("all").within(std::time::Duration::from_secs(1)))
        .await
        .unwrap();
    assert_fails(verdict("ah", |port| (block(port),)).await, Unexpected, &["'h'"]);

    let mut tc = TestContext::new();
    let port = tc.under_test(Speller::new("ah")).provided::<Letters>();
    assert_fails(tc.body(block(&port)).body(()).check().await, Unexpected, &["'h'"]);
}

#[tokio::test]
async fn a_header_on_a_clone_leaves_the_original_alone() {
    let spec = |port: &Port| {
        let strict = seq(letter(port, "a"));
        (strict.clone().allow(port.sends('h')), strict)
    };
    verdict("haa", spec).await.unwrap();
    assert_fails(verdict("aha", spec).await, Unexpected, &["'h'"]);
}

#[tokio::test]
async fn readings_that_differ_in_counts_are_kept_as_a_few() {
    let shapes: [(Shape, usize); 5] = [
        (|a| seq((repeat(.., a.clone()), repeat(200, a))), 200),
        (|a| seq((repeat(..=300, a.clone()), repeat(200..=250, a))), 200),
        (|a| repeat(100, repeat(1..=3, a)), 100),
        (|a| repeat(100, either(a.clone(), (a.clone(), a))), 100),
        (|a| seq((repeat(.., a.clone()), repeat(50, repeat(2, a)))), 100),
    ];
    for (shape, least) in shapes {
        for (count, fits) in [(least - 1, false), (least, true), (2 * least, true)] {
            let mut tc = TestContext::new();
            let port = tc.under_test(Speller::new(&"a".repeat(count))).provided::<Letters>();
            let spec = shape(letter(&port, "a"));
            let kind = tc
                .set_limit(Limit::Readings, 8)
                .body(spec.clone())
                .check()
                .await
                .err()
                .map(|it| it.kind());
            assert_eq!(kind, (!fits).then_some(Missing), "{count} events for\n{spec}");
        }
    }
}

#[tokio::test]
async fn counts_with_a_gap_between_them_are_not_merged() {
    let spec = |port: &Port| {
        (repeat(.., letter(port, "ab")), letter(port, "b"), repeat(4, letter(port, "ab")))
    };
    for word in ["baaaa", "babaaaa", "bababab"] {
        verdict(word, spec).await.unwrap();
    }
    assert_fails(verdict("babaaa", spec).await, Missing, &[]);
}

#[tokio::test]
async fn a_group_moves_earlier_events_along_a_long_path() {
    let spec =
        |port: &Port| unordered(["ab", "bc", "cd", "de", "e"].map(|letters| any_of(port, letters)));
    verdict("bcdea", spec).await.unwrap();
    assert_fails(verdict("bcdeaa", spec).await, Unexpected, &["'a'"]);
    assert_fails(verdict("bcdaa", spec).await, Unexpected, &["1 of 5 pending"]);
}

#[tokio::test]
async fn orders_that_lead_to_one_state_of_a_group_are_one_reading() {
    let mut tc = TestContext::new();
    let port = tc.under_test(Speller::new(&"ab".repeat(8))).provided::<Letters>();
    let members: Vec<_> = (0..8).map(|i| any_of(&port, ["a", "b"][i % 2])).collect();
    let block = members.iter().cloned().fold(seq(unordered(members.clone())), Spec::block_expect);
    tc.set_limit(Limit::Readings, 25).body(block).check().await.unwrap();
}

/// Checks `word`, and counts the calls of the hook that `spec` gets.
async fn entries(word: &str, spec: impl FnOnce(&Port, Box<dyn FnMut() + Send>) -> Spec) -> usize {
    let count = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&count);
    let hook = Box::new(move || {
        counter.fetch_add(1, Ordering::Relaxed);
    });
    verdict(word, |port| spec(port, hook)).await.unwrap();
    count.load(Ordering::Relaxed)
}

#[tokio::test]
async fn on_enter_runs_once_in_each_iteration() {
    let pairs =
        |port: &Port, hook| repeat(.., (letter(port, "a"), letter(port, "b"))).on_enter(hook);
    assert_eq!(entries("ababab", pairs).await, 3);
    assert_eq!(
        entries("", |port, hook| repeat(2, trigger(port, String::new())).on_enter(hook)).await,
        2
    );
    assert_eq!(
        entries("ba", |port, hook| letter(port, "a").block_expect(port.sends('b')).on_enter(hook))
            .await,
        1
    );
}

#[tokio::test]
async fn on_enter_runs_once_for_several_readings() {
    let forked = |port: &Port, hook| {
        either(letter(port, "a"), (letter(port, "a"), letter(port, "b"))).on_enter(hook)
    };
    assert_eq!(entries("ab", forked).await, 1);
}

#[tokio::test]
async fn on_enter_never_runs_for_a_block_that_is_skipped() {
    let optional = |port: &Port, hook| {
        seq((
            repeat(.., letter(port, "a")).allow(port.sends('h')).on_enter(hook),
            letter(port, "b"),
        ))
    };
    assert_eq!(entries("hb", optional).await, 0);
    assert_eq!(
        entries("b", |port, hook| either(letter(port, "a").on_enter(hook), letter(port, "b")))
            .await,
        0
    );
    let outer_takes = |port: &Port, hook| {
        seq(repeat(.., letter(port, "a")).on_enter(hook)).block_expect(port.sends('b'))
    };
    assert_eq!(entries("b", outer_takes).await, 0);
}

#[tokio::test]
async fn on_enter_runs_before_the_iterations_first_action() {
    let round = Arc::new(AtomicUsize::new(0));
    let (counter, reader) = (Arc::clone(&round), Arc::clone(&round));
    let spec = |port: &Port| {
        let rounds =
            repeat(3, trigger_with(port, move || reader.load(Ordering::Relaxed).to_string()));
        let count = move || {
            counter.fetch_add(1, Ordering::Relaxed);
        };
        (rounds.on_enter(count), ["1", "2", "3"].map(|digit| letter(port, digit)))
    };
    verdict("", spec).await.unwrap();
}

#[tokio::test]
async fn references_and_collected_iterators_are_specs() {
    let spec = |port: &Port| {
        let word: Spec = ["a", "b"].iter().map(|letters| letter(port, letters)).collect();
        seq((&word, &word))
    };
    verdict("abab", spec).await.unwrap();
    assert_fails(verdict("abba", spec).await, Unexpected, &["'b'"]);
}

#[tokio::test]
async fn a_sequence_is_no_member_of_a_group() {
    let spec = |port: &Port| unordered(((letter(port, "a"), letter(port, "b")), letter(port, "c")));
    assert_fails(
        verdict("abc", spec).await,
        FailureKind::InvalidSpec,
        &["a member of `unordered`"],
    );
}

#[tokio::test]
async fn counts_are_merged_in_an_inner_block_too() {
    let mut tc = TestContext::new();
    let port = tc.under_test(Speller::new(&"a".repeat(300))).provided::<Letters>();
    let a = letter(&port, "a");
    tc.body((repeat(.., a.clone()), repeat(200, a)).allow(port.sends('h')));
    tc.set_limit(Limit::Readings, 8).check().await.unwrap();
}

#[tokio::test]
async fn blocks_in_a_row_are_not_nested() {
    let mut tc = TestContext::new();
    let port = tc.under_test(Speller::new("aaaaaa")).provided::<Letters>();
    tc.body(vec![repeat(2, letter(&port, "a")); 3]);
    tc.set_limit(Limit::Depth, 1).check().await.unwrap();
}

#[tokio::test]
async fn the_work_of_finding_readings_counts_towards_their_limit() {
    for (depth, kind) in [(5, None), (60, Some(FailureKind::Limit))] {
        let mut tc = TestContext::new();
        let port = tc.under_test(Speller::new("")).provided::<Letters>();
        let nested = (0..depth).fold(letter(&port, "a"), |inner, _| repeat(..=1, inner));
        let verdict = tc.set_limit(Limit::Readings, 10).body(nested).check().await;
        assert_eq!(verdict.err().map(|failure| failure.kind()), kind);
    }
}

#[tokio::test]
async fn an_inspect_leaves_an_event_for_the_step_after_the_next_inspect() {
    let mut tc = TestContext::new();
    let speller = tc.under_test(Speller::new("a"));
    let looks = repeat(2, inspect(&speller, |it| it.received.is_empty()));
    tc.allow(anything()).body((looks, letter(&speller.provided(), "a")));
    assert_eq!(tc.check().await.unwrap().trace().len(), 3);
}
