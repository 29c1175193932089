//! Pairing requests with responses whose ids are not known beforehand.

use kompics_testing::prelude::FailureKind::{Missing, Unexpected};
use kompics_testing::prelude::*;

use crate::letters::{Letters, any_of, verdict};
use crate::support::assert_fails;

/// A request is a small letter, and its response the capital. `*` responds to any request.
fn pairs(count: usize) -> impl Fn(&Provided<Letters>) -> Spec + Copy {
    move |port| {
        let (requests, responses) =
            (port.sends_if(|it| it.is_lowercase()), port.sends_if(|it| !it.is_lowercase()));
        exchange(count, requests, responses, |request, response| {
            [request.to_ascii_uppercase(), '*'].contains(response)
        })
    }
}

#[tokio::test]
async fn requests_and_responses_interleave_in_any_way() {
    for word in ["aAbBcC", "abcCBA", "abAcCB", "aaAbAB"] {
        verdict(word, pairs(3)).await.unwrap();
    }
}

#[tokio::test]
async fn a_response_needs_an_earlier_request_of_its_own() {
    assert_fails(verdict("Aa", pairs(1)).await, Unexpected, &["sends 'A'"]);
    assert_fails(verdict("aB", pairs(2)).await, Unexpected, &["sends 'B'"]);
    assert_fails(verdict("abAA", pairs(2)).await, Unexpected, &["the response to 'b'"]);
}

#[tokio::test]
async fn the_count_is_exact() {
    assert_fails(verdict("abc", pairs(2)).await, Unexpected, &["sends 'c'"]);
    let failure = assert_fails(verdict("abB", pairs(2)).await, Missing, &["the response to 'a'"]);
    assert!(!failure.to_plain_text().contains("more request"));
    assert_fails(verdict("aA", pairs(3)).await, Missing, &["2 more requests"]);
    verdict("", pairs(0)).await.unwrap();
    assert_fails(verdict("a", pairs(0)).await, Unexpected, &[]);
}

#[tokio::test]
async fn a_response_that_fits_several_requests_makes_way_for_a_later_one() {
    verdict("ab*A", pairs(2)).await.unwrap();
}

#[tokio::test]
async fn a_response_never_moves_to_a_request_that_came_after_it() {
    assert_fails(verdict("a*bA", pairs(2)).await, Unexpected, &["sends 'A'"]);
}

#[tokio::test]
async fn each_iteration_has_its_own_requests() {
    verdict("aAbB", |port| repeat(2, pairs(1)(port))).await.unwrap();
    assert_fails(
        verdict("aAbA", |port| repeat(2, pairs(1)(port))).await,
        Unexpected,
        &["iteration 2"],
    );
}

#[tokio::test]
async fn readings_with_different_requests_stay_apart() {
    let spec = |port: &Provided<Letters>| pairs(1)(port).block_expect(any_of(port, "ab"));
    verdict("abA", spec).await.unwrap();
    verdict("abB", spec).await.unwrap();
}

#[tokio::test]
async fn an_event_that_fits_both_roles_is_tried_in_both() {
    let spec =
        |port: &Provided<Letters>| exchange(2, port.sends_any(), port.sends_any(), |a, b| a <= b);
    for word in ["abab", "abbc", "bbaa"] {
        verdict(word, spec).await.unwrap();
    }
    assert_fails(verdict("cbaa", spec).await, Unexpected, &[]);
}

#[tokio::test]
async fn the_patterns_of_an_exchange_capture() {
    let (request, response) = (Slot::new(), Slot::new());
    let spec = |port: &Provided<Letters>| {
        exchange(
            1,
            port.sends('a').capture(&request, |it| *it),
            port.sends('A').capture(&response, |it| *it),
            |_, _| true,
        )
    };
    verdict("aA", spec).await.unwrap();
    assert_eq!((request.get(), response.get()), ('a', 'A'));
}
