//! Which loops can begin with an action.

use kompics_testing::prelude::*;

use crate::letters::{Letters, letter, verdict};

type Port = Provided<Letters>;

/// Whether a Kleene block of `first` and then an action is refused.
async fn is_ambiguous(first: impl FnOnce(&Port) -> Spec) -> bool {
    let spec = |port: &Port| repeat(.., (first(port), trigger(port, String::new())));
    let failure = verdict("", spec).await.err();
    failure.inspect(|it| assert_eq!(it.kind(), FailureKind::Ambiguous)).is_some()
}

#[tokio::test]
async fn an_action_behind_a_block_that_can_be_empty_begins_the_loop() {
    assert!(is_ambiguous(|port| seq(()).allow(port.sends('h'))).await);
    assert!(is_ambiguous(|port| repeat(2, repeat(.., letter(port, "a")))).await);
    assert!(is_ambiguous(|port| repeat(2, either(letter(port, "a"), ()))).await);
}

#[tokio::test]
async fn an_action_behind_a_block_that_needs_an_event_does_not() {
    assert!(!is_ambiguous(|port| seq(()).block_expect(port.sends('a'))).await);
    assert!(!is_ambiguous(|port| repeat(1.., letter(port, "a"))).await);
}

#[tokio::test]
async fn competing_actions_are_listed_once_each_and_up_to_a_hundred() {
    let listed = async |count: usize| {
        let spec = |port: &Port| {
            let actions: Vec<_> = (0..count).map(|n| trigger(port, n.to_string())).collect();
            one_of([actions.clone(), actions].concat())
        };
        verdict("", spec).await.unwrap_err().to_full_text().matches("* trigger").count()
    };
    assert_eq!((listed(2).await, listed(101).await), (2, 100));
}
