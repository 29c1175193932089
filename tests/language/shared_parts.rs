//! A part that a spec uses several times takes its names, waits and depth from each place.

use futures::stream::iter;
use kompics_testing::prelude::*;

use crate::letters::{Letters, verdict};
use crate::prospects::prospects;
use crate::support::{assert_fails, ms};

#[tokio::test]
async fn each_use_has_its_own_surroundings() {
    let spec = |port: &Provided<Letters>| {
        let inner = seq(expect(port.sends('a')).named("step")).named("inner");
        let part = seq((&inner, &inner, seq(expect(port.sends('b'))).within(ms(1))));
        let first = seq(&part).named("first").within(ms(2));
        (first, part.clone(), seq((&part, &part)).named("last").within(ms(3)))
    };
    let (names, events) = (r#"in "inner", in "step""#, "aab".repeat(4));
    for (outer, within, uses) in [
        (r#"in "first", "#, ", within 2ms", 0..1),
        ("", "", 1..2),
        (r#"in "last", "#, ", within 3ms", 2..4),
    ] {
        for done in uses.flat_map(|number| 3 * number..3 * number + 3) {
            let expected = match done % 3 {
                2 => format!("{outer}within 1ms"),
                _ => format!("{outer}{names}{within}"),
            };
            assert_eq!(prospects(&events[..done], spec).await[1], expected, "after {done}");
        }
    }
}

#[tokio::test]
async fn each_use_has_its_own_constraints() {
    // The first use takes `a`. That must not switch off the `allow` of the second.
    let spec = |port: &Provided<Letters>| {
        let step = |letter| expect(port.sends(letter));
        let part = (step('a'), step('b')).allow(port.sends('a'));
        either((step('a'), &part), (&part, step('z')))
    };
    verdict("aabz", spec).await.unwrap();
}

#[tokio::test]
async fn each_use_counts_for_the_depth_where_it_stands() {
    let part = repeat(2, repeat(0..=1, expect(item('a'))));
    let spec = seq((&part, repeat(2, &part)));
    let check = |depth| iter(['a']).satisfies(&spec).with_limit(Limit::Depth, depth);
    check(3).await.unwrap();
    assert_fails(check(2).await, FailureKind::Limit, &["Limit::Depth"]);
}
