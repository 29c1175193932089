//! What a report lists as able to come next.

use kompics_testing::prelude::*;

use crate::letters::{Letters, verdict};

type Port = Provided<Letters>;

/// The list for a check that fails, with no locations and no mention of the one port.
pub async fn prospects<S: IntoSpec>(word: &str, spec: impl FnOnce(&Port) -> S) -> Vec<String> {
    let report = verdict(word, spec).await.unwrap_err().to_plain_text();
    let list = report.lines().skip_while(|line| !line.starts_with("what could")).skip(1);
    let shorten = |line: &str| {
        let parts = line.trim().split(", ").filter(|part| !part.starts_with("at "));
        parts
            .collect::<Vec<_>>()
            .join(", ")
            .replace("Speller sends ", "")
            .replace(" on Letters", "")
    };
    list.take_while(|line| !line.is_empty()).map(shorten).filter(|it| !it.is_empty()).collect()
}

#[tokio::test]
async fn pending_block_expects_follow_the_current_step() {
    let spec = |port: &Port| {
        let inner = repeat(3, expect(port.sends('a')));
        repeat(2, inner).block_expect(port.sends('x')).block_expect(port.sends('y'))
    };
    let group = ["* block_expect, with 1 of 2 pending", "iteration 1 of 2", "- 'y'"];
    let step = ["* 'a'", "iteration 1 of 2, iteration 2 of 3"];
    assert_eq!(prospects("ax", spec).await, [&step[..], &group].concat());
    assert_eq!(prospects("axaa", spec).await, group);
    assert_eq!(prospects("axy", spec).await, step);
}

#[tokio::test]
async fn a_statement_is_listed_once_however_many_readings_stand_there() {
    let spec = |port: &Port| {
        let a = || expect(port.sends('a'));
        (a(), expect(port.sends('b')))
            .block_expect(port.sends('a'))
            .block_expect(port.sends('x'))
            .block_expect(port.sends_any())
    };
    let listed = prospects("a", spec).await;
    let heads: Vec<_> = listed.iter().filter(|line| line.starts_with('*')).collect();
    assert_eq!(heads, ["* 'b'", "* block_expect, with 3 of 3 pending", "* 'a'"]);

    let spec = |port: &Port| {
        let other = || repeat(..=1, expect(port.sends('a')));
        (other(), repeat(2, expect(port.sends('a'))).block_expect(port.sends('a')))
    };
    let listed = prospects("a", spec).await;
    assert_eq!(listed.iter().filter(|line| *line == "* 'a'").count(), 1, "{listed:?}");
}

#[tokio::test]
async fn an_action_is_listed_beside_the_block_expects_around_it() {
    let spec = |port: &Port| quiet(std::time::Duration::ZERO).block_expect(port.sends('x'));
    let listed =
        ["* the test's own step: quiet for 0ns", "* block_expect, with 1 of 1 pending", "- 'x'"];
    assert_eq!(prospects("a", spec).await, listed);
}

#[tokio::test]
async fn names_are_listed_from_the_outside_in() {
    let spec = |port: &Port| {
        let step = |letter| expect(port.sends(letter));
        (step('a').named("first"), (step('b').named("inner").named("middle"),).named("outer"))
    };
    assert_eq!(prospects("a", spec).await, ["* 'b'", r#"in "outer", in "middle", in "inner""#]);
}
