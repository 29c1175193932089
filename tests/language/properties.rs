//! Random specs, held against the model.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::Union;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::letters::{self, Block, Rule, Statement};
use crate::support::{paused_runtime, share_of};
use crate::{conformance, model};

#[test]
fn the_model_gives_the_outcome_of_every_conformance_case() {
    for case in conformance::cases() {
        assert_eq!(model::predict(&case.spec, &case.start), Some(case.expected), "{}", case.line);
    }
}

fn pattern() -> impl Strategy<Value = String> + Clone {
    select(&["a", "a", "b", "b", "c", "ab", "bc", "ac", "abc"][..]).prop_map(str::to_owned)
}

fn word(max: usize) -> impl Strategy<Value = String> + Clone {
    vec(select(&['a', 'a', 'b', 'b', 'c'][..]), 0..=max).prop_map(String::from_iter)
}

/// Which parts of the language a property stresses.
#[derive(Clone, Copy)]
struct Mix {
    headers: usize,
    count: usize,
    trigger_weight: u32,
    interleave_weight: u32,
}

fn block(body: impl Strategy<Value = Statement>, mix: Mix) -> impl Strategy<Value = Block> {
    let rule =
        select(&[Rule::Allow, Rule::Allow, Rule::Drop, Rule::Disallow, Rule::BlockExpect][..]);
    let more = prop_oneof![Just(Some(0)), Just(None), (1..=mix.count).prop_map(Some)];
    (0..=mix.count, more, vec((rule, pattern()), 0..=mix.headers), vec(body, 0..=3)).prop_map(
        |(least, more, headers, body)| Block {
            least,
            most: more.map(|more| least + more),
            headers,
            body,
        },
    )
}

fn interleaving(statement: impl Strategy<Value = Statement>) -> impl Strategy<Value = Statement> {
    let branch = |body| Block { least: 1, most: Some(1), headers: Vec::new(), body };
    vec(vec(statement, 0..=2).prop_map(branch), 1..=3).prop_map(Statement::Interleave)
}

fn spec(mix: Mix) -> impl Strategy<Value = Block> {
    let mut leaves = vec![
        (8, pattern().prop_map(Statement::Expect).boxed()),
        (2, vec(pattern(), 0..=4).prop_map(Statement::Unordered).boxed()),
        (mix.trigger_weight, word(2).prop_map(Statement::Trigger).boxed()),
    ];
    leaves.retain(|(weight, _)| *weight > 0);
    let statement = Union::new_weighted(leaves).prop_recursive(3, 8, 2, move |inner| {
        let branch = || vec(inner.clone(), 0..=2);
        let either =
            (branch(), branch()).prop_map(|(first, second)| Statement::Either(first, second));
        let mut nodes = vec![
            (1, either.boxed()),
            (2, block(inner.clone(), mix).prop_map(Statement::Block).boxed()),
            (mix.interleave_weight, interleaving(inner.clone()).boxed()),
        ];
        nodes.retain(|(weight, _)| *weight > 0);
        Union::new_weighted(nodes)
    });
    if mix.interleave_weight == 0 {
        return block(statement, mix).boxed();
    }
    let blocks = block(statement.clone(), mix).prop_map(Statement::Block);
    let in_branch = prop_oneof![statement.clone(), blocks];
    block(prop_oneof![1 => statement, 2 => interleaving(in_branch)], mix).boxed()
}

/// Random words mostly fail at once, so this also grows one that the model keeps alive.
fn compare(spec: &Block, letters: &str) -> Result<(), TestCaseError> {
    let is_alive = |word: &String| {
        model::predict(spec, word).is_some_and(|it| ["pass", "missing"].contains(&&*it.verdict))
    };
    let extend = |word: String, letter| {
        [letter, 'a', 'b', 'c']
            .iter()
            .map(|next| format!("{word}{next}"))
            .find(is_alive)
            .unwrap_or(word)
    };
    let viable = letters.chars().fold(String::new(), extend);
    let runtime = paused_runtime();
    for start in [letters.to_owned(), format!("{viable}a"), viable] {
        if let Some(expected) = model::predict(spec, &start) {
            prop_assert_eq!(
                runtime.block_on(letters::check(spec, &start)),
                expected,
                "on {:?}",
                start
            );
        }
    }
    Ok(())
}

fn holds_for(mix: Mix, word_length: usize) {
    let config = Config {
        cases: share_of(Config::default().cases),
        rng_seed: RngSeed::Fixed(2017),
        failure_persistence: None,
        ..Config::default()
    };
    let cases = (spec(mix), word(word_length));
    TestRunner::new(config).run(&cases, |(spec, letters)| compare(&spec, &letters)).unwrap();
}

#[test]
fn the_whole_language_matches_the_model() {
    holds_for(Mix { headers: 2, count: 2, trigger_weight: 2, interleave_weight: 0 }, 7);
}

#[test]
fn constraints_match_the_model() {
    holds_for(Mix { headers: 3, count: 1, trigger_weight: 0, interleave_weight: 0 }, 7);
}

#[test]
fn nested_counts_match_the_model() {
    holds_for(Mix { headers: 0, count: 3, trigger_weight: 0, interleave_weight: 0 }, 12);
}

#[test]
fn interleaved_actions_match_the_model() {
    holds_for(Mix { headers: 1, count: 1, trigger_weight: 5, interleave_weight: 1 }, 5);
}

#[test]
fn interleaved_constraints_match_the_model() {
    holds_for(Mix { headers: 2, count: 1, trigger_weight: 0, interleave_weight: 1 }, 6);
}

#[test]
fn interleaved_counts_match_the_model() {
    holds_for(Mix { headers: 0, count: 2, trigger_weight: 0, interleave_weight: 1 }, 7);
}
