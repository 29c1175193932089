//! Branches that do not overlap cost their sum, and those that do end at a limit.

use futures::stream::iter;
use kompics_testing::interleave;
use kompics_testing::prelude::*;

use crate::support::assert_fails;

const BRANCHES: usize = 40;

/// A branch's number and a letter.
type Item = (usize, char);

/// Each branch sends `word`, one letter in each round.
async fn check(
    word: &str,
    branch: fn(&dyn Fn(char) -> Pattern<Item>) -> Spec,
) -> Result<Report, Failure> {
    let branches: Vec<_> = (0..BRANCHES).map(|own| branch(&|letter| item((own, letter)))).collect();
    let items: Vec<Item> =
        word.chars().flat_map(|letter| (0..BRANCHES).map(move |own| (own, letter))).collect();
    let spec = interleave(branches).allow(item_if(|it: &Item| it.1 == 'h'));
    iter(items).satisfies(spec).with_limit(Limit::Readings, 2 * BRANCHES).await
}

#[tokio::test]
async fn forty_branches_that_end_in_kleene_blocks_need_few_readings() {
    let branch = |own: &dyn Fn(char) -> Pattern<Item>| {
        seq((expect(own('a')), repeat(.., (expect(own('b')), expect(own('c'))))))
    };
    check("abchbc", branch).await.unwrap();
    assert_fails(check("abcb", branch).await, FailureKind::Missing, &["40 statements"]);
    assert_fails(check("ac", branch).await, FailureKind::Unexpected, &["(0, 'c')"]);
}

#[tokio::test]
async fn so_do_branches_with_constraints_of_their_own() {
    check("ahaha", |own| repeat(.., expect(own('a'))).allow(own('h'))).await.unwrap();
    check("axa", |own| repeat(.., expect(own('a'))).allow(anything())).await.unwrap();
    check("hb", |own| either(expect(own('a')).drop(own('h')), expect(own('b')))).await.unwrap();
}

#[tokio::test]
async fn so_do_branches_that_capture_or_act() {
    let capturing = |own: &dyn Fn(char) -> Pattern<Item>| {
        repeat(.., expect(own('a').capture(&Slot::new(), |it| it.0)))
    };
    check("aaa", capturing).await.unwrap();
    check("aa", |own| seq((repeat(.., expect(own('a'))), run(|| async {})))).await.unwrap();
}

#[tokio::test]
async fn counts_are_merged_across_overlapping_branches() {
    let a = expect(item('a'));
    let spec = interleave((repeat(200, &a), repeat(.., &a)));
    let check = |count| iter(vec!['a'; count]).satisfies(&spec).with_limit(Limit::Readings, 8);
    check(300).await.unwrap();
    assert_fails(check(199).await, FailureKind::Missing, &[]);
}

#[tokio::test]
async fn runaway_forks_reach_the_limit_on_readings() {
    let spec = interleave(vec![expect(item('a')); BRANCHES]);
    let verdict = iter(['a'; BRANCHES]).satisfies(spec).with_limit(Limit::Readings, 1000).await;
    assert_fails(verdict, FailureKind::Limit, &["Limit::Readings"]);
}
