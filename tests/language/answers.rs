//! Standing in for a peer: `answer`, `consume` and `batched`.

use std::sync::{Arc, Mutex};

use kompics_testing::prelude::FailureKind::{Ambiguous, Missing, Unexpected};
use kompics_testing::prelude::*;
use kompics_testing::{Fate, interleave};

use crate::support::{Ping, PingPong, Pinger, Pong, Ponger, assert_fails};

type Port = Required<PingPong>;

struct Outcome {
    verdict: Result<Report, Failure>,
    /// What reached the client, and what reached the real server.
    pongs: Vec<u32>,
    served: Vec<u32>,
}

impl Outcome {
    /// The trace in short: `?` for a request that was answered, `!` for a response.
    fn dialogue(&self) -> String {
        let trace = self.verdict.as_ref().unwrap().trace();
        let sign = |fate| match fate {
            Fate::Answered => '?',
            Fate::Triggered => '!',
            _ => '.',
        };
        trace.iter().map(|entry| sign(entry.fate())).collect()
    }
}

async fn client<S: IntoSpec>(pings: &[u32], spec: impl FnOnce(&Port) -> S) -> Outcome {
    let mut tc = TestContext::new();
    let (client, server) =
        (tc.under_test(Pinger::sending(pings.to_vec())), tc.peer(Ponger::default()));
    let port = client.required::<PingPong>();
    tc.connect_filtered(&server.provided(), &port, |_| true, |_| false);
    let verdict = tc.body(spec(&port)).check().await;
    Outcome {
        verdict,
        pongs: client.read(|it| it.pongs.clone()).await,
        served: server.read(|it| it.pings.clone()).await,
    }
}

/// Answers the ping `n` with ten times its number.
#[track_caller]
fn serve(port: &Port, n: u32) -> Spec {
    answer(port, move |ping| (ping.0 == n).then_some(Pong(10 * n)))
}

#[tokio::test]
async fn an_answer_triggers_its_response_and_keeps_the_request_from_the_peer() {
    let outcome = client(&[1, 2], |port| (serve(port, 1), expect(port.sends(Ping(2))))).await;
    assert_eq!(
        (outcome.dialogue(), outcome.pongs, outcome.served),
        ("?!.".to_owned(), vec![10], vec![2])
    );
}

#[tokio::test]
async fn answers_in_a_sequence_need_their_order() {
    let spec = |port: &Port| (serve(port, 1), serve(port, 2));
    assert_eq!(client(&[1, 2], spec).await.dialogue(), "?!?!");
    assert_fails(client(&[2, 1], spec).await.verdict, Unexpected, &["Ping(2)"]);
    assert_fails(client(&[1], spec).await.verdict, Missing, &["answer"]);
}

#[tokio::test]
async fn answers_in_a_group_take_any_order_and_each_request_once() {
    let spec = |port: &Port| unordered((serve(port, 1), serve(port, 2), port.sends(Ping(3))));
    let outcome = client(&[2, 3, 1], spec).await;
    assert_eq!((outcome.dialogue(), outcome.pongs), ("?!.?!".to_owned(), vec![20, 10]));
    assert_fails(client(&[2, 2], spec).await.verdict, Unexpected, &["Ping(2)"]);
}

#[tokio::test]
async fn in_a_group_the_first_free_member_that_fits_answers() {
    let constant = |port: &Port, n| answer(port, move |_| Some(Pong(n)));
    assert_eq!(
        client(&[0, 0], |port| unordered([constant(port, 1), constant(port, 2)])).await.pongs,
        [1, 2]
    );

    let outcome = client(&[5, 6], |port| unordered((port.sends_any(), constant(port, 1)))).await;
    assert_eq!((outcome.pongs, outcome.served), (vec![1], vec![5]));

    let outcome = client(&[5, 6], |port| unordered((constant(port, 1), port.sends_any()))).await;
    assert_eq!((outcome.pongs, outcome.served), (vec![1], vec![6]));
}

#[tokio::test]
async fn an_answered_request_is_never_moved_to_another_member() {
    let spec = |port: &Port| unordered((answer(port, |_| Some(Pong(0))), port.sends(Ping(1))));
    assert_fails(client(&[1, 2], spec).await.verdict, Unexpected, &["Ping(2)"]);
}

#[tokio::test]
async fn batched_responses_go_out_when_all_requests_have_matched() {
    let in_order = |port: &Port| (serve(port, 1), serve(port, 2)).batched();
    assert_eq!(client(&[1, 2], in_order).await.dialogue(), "??!!");

    let outcome =
        client(&[2, 1], |port| unordered([serve(port, 1), serve(port, 2)]).batched()).await;
    assert_eq!((outcome.dialogue(), outcome.pongs), ("??!!".to_owned(), vec![20, 10]));

    let outcome = client(&[1], in_order).await;
    assert_fails(outcome.verdict, Missing, &[]);
    assert_eq!(outcome.pongs, []);
}

#[tokio::test]
async fn a_batch_ends_with_its_last_answer_or_the_loop_around_that() {
    let plain = |port: &Port| expect(port.sends(Ping(0)));
    let dialogue = async |pings, spec: &dyn Fn(&Port) -> Spec| client(pings, spec).await.dialogue();
    assert_eq!(
        dialogue(&[1, 0, 1, 0], &|it| (serve(it, 1), plain(it), serve(it, 1), plain(it)).batched())
            .await,
        "?.?!!."
    );
    assert_eq!(
        dialogue(&[1, 0, 1, 0], &|it| repeat(2, (serve(it, 1), plain(it))).batched()).await,
        "?.?.!!"
    );
    assert_eq!(
        dialogue(&[1, 0], &|it| (serve(it, 1), plain(it)).allow(it.sends(Ping(9))).batched()).await,
        "?!."
    );
    assert_eq!(
        dialogue(&[1, 0, 0], &|it| (serve(it, 1), repeat(2, plain(it))).batched()).await,
        "?!.."
    );
    assert_eq!(
        dialogue(&[1, 1, 1, 1], &|it| repeat(2, repeat(2, serve(it, 1)).batched())).await,
        "??!!??!!"
    );
    assert_eq!(dialogue(&[1, 1, 1], &|it| repeat(1.., serve(it, 1)).batched()).await, "???!!!");
    assert_eq!(
        dialogue(&[1, 2, 3], &|it| (serve(it, 1).batched(), serve(it, 2), serve(it, 3).batched())
            .into_spec())
        .await,
        "?!?!?!"
    );
    assert_eq!(
        dialogue(&[1, 2], &|it| (serve(it, 1).batched(), serve(it, 2)).batched()).await,
        "??!!"
    );
}

#[tokio::test]
async fn an_answer_that_competes_with_another_statement_is_ambiguous() {
    let outcome = client(&[1], |port| either(serve(port, 1), expect(port.sends_any()))).await;
    assert_fails(outcome.verdict, Ambiguous, &["cannot be undone"]);
    assert_eq!((outcome.pongs, outcome.served), (vec![], vec![]));

    assert_fails(
        client(&[1], |port| either(serve(port, 1), serve(port, 1))).await.verdict,
        Ambiguous,
        &[],
    );
}

#[tokio::test]
async fn branches_that_share_an_answer_respond_once() {
    let spec = |port: &Port| {
        let shared = serve(port, 1);
        either((shared.clone(), serve(port, 2)), (shared, serve(port, 3)))
    };
    assert_eq!(client(&[1, 3], spec).await.pongs, [10, 30]);
}

#[tokio::test]
async fn a_response_that_one_branch_batches_is_still_sent_in_the_other() {
    let spec = |port: &Port| {
        let shared = serve(port, 1);
        either((shared.clone(), serve(port, 2)).batched(), (shared, expect(port.sends(Ping(3)))))
    };
    assert_eq!(client(&[1, 2], spec).await.pongs, [10, 20]);
    assert_eq!(client(&[1, 3], spec).await.pongs, [10]);
}

#[tokio::test]
async fn an_answer_ends_the_readings_that_only_tolerate_its_request() {
    let tolerant = |port: &Port| expect(port.sends(Ping(3))).allow(port.sends(Ping(1)));
    let spec = |port: &Port| either((serve(port, 1), expect(port.sends(Ping(2)))), tolerant(port));
    assert_fails(client(&[1, 3], spec).await.verdict, Unexpected, &["Ping(3)"]);
}

#[tokio::test]
async fn consume_hands_the_event_to_the_test_instead_of_the_peer() {
    let taken = Arc::new(Mutex::new(Vec::new()));
    let keep = |port: &Port| {
        let taken = Arc::clone(&taken);
        consume(port.sends_if(|ping| ping.0 < 5), move |ping| taken.lock().unwrap().push(ping))
    };
    let outcome = client(&[1, 7, 2], |port| repeat(2, keep(port)).allow(anything())).await;
    outcome.verdict.unwrap();
    assert_eq!((&*taken.lock().unwrap(), outcome.served), (&vec![Ping(1), Ping(2)], vec![7]));

    assert_fails(client(&[7], keep).await.verdict, Unexpected, &["Ping(7)"]);
    assert_fails(
        client(&[1], |port| either(keep(port), expect(anything()))).await.verdict,
        Ambiguous,
        &[],
    );
}

#[tokio::test]
async fn a_batch_ends_in_each_branch_after_that_branchs_last_answer() {
    for order in [[0, 1], [1, 0]] {
        let spec = |port: &Port| {
            let branches = [seq((serve(port, 1), expect(port.sends(Ping(3))))), serve(port, 2)];
            (serve(port, 4), one_of(order.map(|index| branches[index].clone()))).batched()
        };
        assert_eq!(client(&[4, 1, 3], spec).await.dialogue(), "??!!.");
        assert_eq!(client(&[4, 2], spec).await.dialogue(), "??!!");
    }
    let optional = |port: &Port| {
        (serve(port, 1), either(expect(port.sends(Ping(3))), serve(port, 2))).batched()
    };
    assert_eq!(client(&[1, 2], optional).await.dialogue(), "??!!");
    let rejoined = |port: &Port| (either(serve(port, 1), serve(port, 2)), serve(port, 3)).batched();
    assert_eq!(client(&[1, 3], rejoined).await.dialogue(), "??!!");
}

#[tokio::test]
async fn a_batch_goes_out_before_any_reading_takes_the_step_after_it() {
    let spec = |port: &Port| {
        let plain = |n| expect(port.sends(Ping(n)));
        (repeat(1.., serve(port, 1)).batched(), either(plain(2), plain(3)))
    };
    assert_eq!(client(&[1, 1, 3], spec).await.dialogue(), "??!!.");

    let spec = |port: &Port| (repeat(1.., serve(port, 1)).batched(), expect(port.sends(Ping(3))));
    assert_eq!(client(&[1, 1, 3], spec).await.dialogue(), "??!!.");

    let spec = |port: &Port| {
        let shared = serve(port, 1);
        either((shared.clone().batched(), serve(port, 2)), (shared.batched(), serve(port, 3)))
    };
    assert_eq!(client(&[1, 3], spec).await.dialogue(), "?!?!");
}

#[tokio::test]
async fn branches_answer_and_consume_independently() {
    let spec = |port: &Port| {
        interleave(((serve(port, 1), serve(port, 2)), consume(port.sends(Ping(3)), drop)))
    };
    let outcome = client(&[1, 3, 2], spec).await;
    assert_eq!((&*outcome.dialogue(), outcome.served), ("?!.?!", vec![]));
    assert_fails(client(&[2], spec).await.verdict, Unexpected, &["Ping(2)"]);
}

#[tokio::test]
async fn branches_compete_for_an_answer_unless_they_share_it() {
    let rivals = |port: &Port| interleave((serve(port, 1), expect(port.sends_any())));
    assert_fails(client(&[1, 2], rivals).await.verdict, Ambiguous, &["cannot be undone"]);

    let sharing = |port: &Port| interleave(vec![serve(port, 1); 2]);
    assert_eq!(client(&[1, 1], sharing).await.pongs, [10, 10]);
    assert_fails(client(&[1], sharing).await.verdict, Missing, &[]);
}

#[tokio::test]
async fn each_branch_releases_only_its_own_batch() {
    let pair = |port: &Port, n| (serve(port, n), serve(port, n + 1)).batched();
    let spec = |port: &Port| interleave((pair(port, 1), pair(port, 3), serve(port, 5)));
    let outcome = client(&[1, 3, 5, 4, 2], spec).await;
    assert_eq!((&*outcome.dialogue(), outcome.pongs), ("???!?!!?!!", vec![50, 30, 40, 10, 20]));

    let outcome = client(&[1, 3, 4], spec).await;
    assert_eq!(outcome.pongs, [30, 40]);
    assert_fails(outcome.verdict, Missing, &[]);
}

#[tokio::test]
async fn a_batch_around_branches_goes_out_when_none_can_answer_any_more() {
    let plain = |port: &Port| expect(port.sends(Ping(0)));
    let spec = |port: &Port| interleave(((serve(port, 1), plain(port)), serve(port, 2))).batched();
    assert_eq!(client(&[1, 2, 0], spec).await.dialogue(), "??!!.");
    assert_eq!(client(&[1, 0, 2], spec).await.dialogue(), "?.?!!");

    let around = |port: &Port| {
        (serve(port, 1), interleave((serve(port, 2), plain(port))), serve(port, 3)).batched()
    };
    assert_eq!(client(&[1, 2, 0, 3], around).await.dialogue(), "??.?!!!");

    let looping = |port: &Port| {
        let branch = |n| (repeat(1.., serve(port, n)), expect(port.sends(Ping(n + 1))));
        interleave((branch(1), branch(3))).batched()
    };
    assert_eq!(client(&[1, 3, 1, 2, 3, 4], looping).await.dialogue(), "???.?!!!!.");

    let nested = |port: &Port| {
        let inner = interleave((serve(port, 1), (serve(port, 2), plain(port)))).batched();
        interleave((inner, serve(port, 3)))
    };
    assert_eq!(client(&[1, 3, 2, 0], nested).await.pongs, [30, 10, 20]);
    assert_eq!(client(&[1, 3, 2, 0], nested).await.dialogue(), "??!?!!.");
}
