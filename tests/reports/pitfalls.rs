//! Failures that are often missed, or reported in a way that does not help.

use kompics_testing::prelude::*;

use crate::fixtures::{Job, pin, ponger, worker};
use crate::support::{Ping, PingPong, Pinger, Pong, Ponger, assert_fails};

#[tokio::test]
async fn a_request_with_no_response_is_missing_even_when_anything_is_allowed() {
    for is_answered in [true, false] {
        let mut tc = TestContext::new();
        let client = tc.under_test(Pinger::sending([1])).required::<PingPong>();
        let server = tc.peer(Ponger::default()).provided();
        tc.connect_filtered(&server, &client, |_| true, move |_| is_answered);
        let round = (expect(client.sends_any()), expect(client.receives_any()));
        let verdict = tc.body(repeat(.., round).allow(anything())).check().await;
        if is_answered {
            verdict.unwrap();
        } else {
            assert_fails(verdict, FailureKind::Missing, &["Pinger receives", "iteration 1"]);
        }
    }
}

#[tokio::test]
async fn a_step_that_happens_twice_shows_what_matched_offended_and_was_pending() {
    let (mut tc, port) = ponger();
    tc.body([1, 2, 3, 3, 4, 5].map(|n| trigger(&port, Ping(n))));
    tc.body([1, 2, 3, 4, 5].map(|n| expect(port.sends(Pong(n)))));
    pin("step_3_of_5_twice", FailureKind::Unexpected, tc.check().await);
}

#[tokio::test]
async fn maybe_a_then_b_lists_both_when_c_arrives() {
    let (mut tc, port) = worker();
    let [a, b] = [1, 2].map(|n| expect(port.sends(Pong(n))));
    tc.body((trigger(&port, Job::Burst(1)), repeat(0..=1, a), b));
    let phrases =
        ["event: Worker sends Pong(0)", "* Worker sends Pong(1)", "* Worker sends Pong(2)"];
    assert_fails(tc.check().await, FailureKind::Unexpected, &phrases);
}
