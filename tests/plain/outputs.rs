//! Every kind of output shows what was sent, in order, and then its end.

use futures::{StreamExt, stream};
use kompics_testing::prelude::*;
use tokio::sync::{broadcast, mpsc, watch};
use tokio::task::yield_now;

use crate::fixtures::*;
use crate::support::{Ping, PingPong, Pong, Ponger, assert_fails, ms};

/// Has the values sent through one kind of output.
type Wiring = fn(&mut TestContext, [u32; 3]) -> Output<u32>;

async fn check_counting(wire: Wiring, values: [u32; 3]) -> Result<Report, Failure> {
    let mut tc = context();
    let counts = wire(&mut tc, values);
    tc.body((expects(&counts, 1..=3), expect(counts.closes()))).check().await
}

async fn passes_and_catches_a_swap(wire: Wiring) {
    check_counting(wire, [1, 2, 3]).await.unwrap();
    let verdict = check_counting(wire, [1, 3, 2]).await;
    assert_fails(verdict, FailureKind::Unexpected, &["counts sends 3", "counts sends 2"]);
}

async fn bounded_mpsc() {
    passes_and_catches_a_swap(|tc, values| {
        let (sender, receiver) = mpsc::channel(1);
        tc.spawn("counter", async move {
            for n in values {
                sender.send(n).await.unwrap();
            }
        });
        tc.output("counts", receiver)
    })
    .await;
}

async fn unbounded_mpsc() {
    passes_and_catches_a_swap(|tc, values| {
        let (sender, receiver) = mpsc::unbounded_channel();
        tc.spawn("counter", async move { values.map(|n| sender.send(n).unwrap()) });
        tc.output("counts", receiver)
    })
    .await;
}

async fn broadcast_with_room() {
    passes_and_catches_a_swap(|tc, values| {
        let (sender, receiver) = broadcast::channel(4);
        tc.spawn("counter", async move { values.map(|n| sender.send(n).unwrap()) });
        tc.output("counts", receiver)
    })
    .await;
}

async fn watch_whose_sender_yields() {
    passes_and_catches_a_swap(|tc, values| {
        let (sender, receiver) = watch::channel(0);
        let counts = tc.output("counts", receiver);
        tc.spawn("counter", async move {
            for n in values {
                sender.send(n).unwrap();
                yield_now().await;
            }
        });
        counts
    })
    .await;
}

async fn any_stream() {
    passes_and_catches_a_swap(|tc, values| tc.stream("counts", stream::iter(values))).await;
}

async fn pinned_stream() {
    passes_and_catches_a_swap(|tc, values| {
        let slowly = |n| async move {
            yield_now().await;
            n
        };
        tc.stream("counts", stream::iter(values).then(slowly))
    })
    .await;
}

async fn watch_shows_only_the_last_of_a_burst() {
    let mut tc = context();
    let (sender, receiver) = watch::channel(0);
    let level = tc.output("level", receiver);
    tc.spawn("burst", async move { [1, 2, 3].map(|n| sender.send(n).unwrap()) });
    tc.body((expect(level.sends(3)), expect(level.closes()))).check().await.unwrap();
}

async fn what_was_sent_before_the_check_is_kept() {
    let mut tc = context();
    let (sender, results) = results(&mut tc, 8);
    sender.send(1).await.unwrap();
    tc.body(expect(results.sends(1))).check().await.unwrap();

    sender.send(2).await.unwrap();
    tc.body(());
    assert_fails(tc.check().await, FailureKind::Unexpected, &["results sends 2"]);
}

/// One task sends on two channels in turn.
fn alternating(tc: &mut TestContext) -> (Output<u32>, Output<u32>) {
    let ((to_left, left), (to_right, right)) = (mpsc::channel(8), mpsc::channel(8));
    let outputs = (tc.output("left", left), tc.output("right", right));
    let (start, mut started) = numbers(tc, 1);
    tc.spawn("alternator", async move {
        while started.recv().await.is_some() {
            for (sender, n) in [(&to_left, 1), (&to_right, 2), (&to_left, 3)] {
                sender.send(n).await.unwrap();
            }
        }
    });
    tc.body(trigger(&start, 0));
    outputs
}

async fn order_between_two_outputs_is_not_the_order_of_sending() {
    let mut tc = context();
    let (left, right) = alternating(&mut tc);
    tc.body((expect(left.sends(1)), expect(right.sends(2)), expect(left.sends(3))));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["left sends 3", "`unordered`"]);
}

async fn unordered_takes_two_outputs_in_any_order() {
    let mut tc = context();
    let (left, right) = alternating(&mut tc);
    tc.body(unordered([left.sends(1), right.sends(2), left.sends(3)])).check().await.unwrap();
}

async fn block_expect_keeps_the_order_of_one_output() {
    let mut tc = context();
    let (left, right) = alternating(&mut tc);
    tc.body(expects(&left, [1, 3]).block_expect(right.sends(2))).check().await.unwrap();

    let mut tc = context();
    let (left, right) = alternating(&mut tc);
    tc.body(expects(&left, [3, 1]).block_expect(right.sends(2)));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["left sends 1"]);
}

async fn panic_in_a_stream_is_a_fault() {
    let mut tc = context();
    let checked = stream::iter(1..).inspect(|n| assert!(*n < 3, "ran dry"));
    let counts = tc.stream("counts", checked);
    tc.body(expects(&counts, 1..=3));
    assert_fails(tc.check().await, FailureKind::Fault, &["counts panicked", "ran dry"]);
}

async fn plain_ports_and_components_share_a_spec() {
    let mut tc = context();
    let port = tc.under_test(Ponger::default()).provided::<PingPong>();
    let (numbers, receiver) = numbers(&mut tc, 1);
    let (sender, results) = results(&mut tc, 1);
    tc.spawn("converter", converter(receiver, sender, double));
    tc.body((
        trigger(&port, Ping(3)),
        answer_on(&port, &numbers, |Pong(n)| Some(*n)),
        answer_on(&results, &port, |n| Some(Ping(*n))),
        expect(port.sends(Pong(6))),
    ));
    tc.check().await.unwrap();
}

on_every_runtime!(
    bounded_mpsc,
    unbounded_mpsc,
    broadcast_with_room,
    watch_whose_sender_yields,
    any_stream,
    pinned_stream,
    watch_shows_only_the_last_of_a_burst,
    what_was_sent_before_the_check_is_kept,
    order_between_two_outputs_is_not_the_order_of_sending,
    unordered_takes_two_outputs_in_any_order,
    block_expect_keeps_the_order_of_one_output,
    panic_in_a_stream_is_a_fault,
    plain_ports_and_components_share_a_spec,
);

#[tokio::test(start_paused = true)]
async fn watch_does_not_show_its_initial_value() {
    let mut tc = TestContext::new();
    let (_sender, receiver) = watch::channel(7);
    let level = tc.output("level", receiver);
    tc.body(expect(level.sends(7)));
    let phrases = ["level sends 7", "waited for 3s", "the output level is open"];
    assert_fails(tc.check().await, FailureKind::Missing, &phrases);
}

#[tokio::test(start_paused = true)]
async fn an_open_output_delays_the_pass_by_the_quiet_period() {
    let mut tc = TestContext::new();
    let counts = tc.stream("counts", left_open(after_delays([20])));
    tc.body(expect(counts.sends(1)));
    assert_eq!(tc.check().await.unwrap().elapsed(), ms(120));
}

#[tokio::test(start_paused = true)]
async fn an_endless_stream_is_a_flood() {
    let mut tc = TestContext::new();
    let counts = tc.stream("counts", stream::iter(0_u32..));
    tc.set_limit(Limit::Queued, 1000).body(repeat(.., expect(counts.sends_any())));
    assert_fails(tc.check().await, FailureKind::Limit, &["a flood at counts", "1000"]);
}

#[tokio::test(start_paused = true)]
async fn an_output_of_another_context_is_invalid() {
    let (mut tc, mut other) = (context(), context());
    let (_sender, foreign) = results(&mut other, 1);
    tc.body(expect(foreign.closes()));
    assert_fails(tc.check().await, FailureKind::InvalidSpec, &["results belongs to another"]);
}

#[tokio::test(start_paused = true)]
async fn a_broadcast_output_does_not_lag_while_the_test_sets_up() {
    let mut tc = TestContext::new();
    let (sender, receiver) = broadcast::channel(1);
    let news = tc.output("news", receiver);
    for n in 1..=3 {
        sender.send(n).unwrap();
        tokio::time::sleep(ms(1)).await;
    }
    tc.body(expects(&news, 1..=3)).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_allowed_heartbeat_does_not_put_off_the_verdict() {
    let mut tc = TestContext::new();
    let (sender, results) = results(&mut tc, 1);
    tc.spawn("heart", async move {
        while sender.send(0).await.is_ok() {
            tokio::time::sleep(ms(30)).await;
        }
    });
    tc.allow(results.sends(0));
    assert_eq!(tc.body(()).check().await.unwrap().elapsed(), ms(100));
    tc.body(expect(results.sends(1)));
    assert_fails(tc.check().await, FailureKind::Missing, &["waited for 3s"]);
}
