//! Plain tasks that talk through pipes.

use kompics_testing::prelude::*;
use tokio::sync::mpsc::unbounded_channel;
use tokio::time::timeout;

use crate::fixtures::*;
use crate::support::*;

#[tokio::test(start_paused = true)]
async fn three_pipes_with_two_events_each_take_ninety_runs() {
    let tried = try_all(|tc, journal| {
        piped_server(tc, journal, &[&[1, 2], &[3, 4], &[5, 6]]);
        accept_anything(tc);
    });
    tried.await.assert_count(90);
}

#[test]
fn pipes_are_explored_on_threads_too() {
    let tried = threaded_runtime().block_on(try_all(|tc, journal| {
        piped_server(tc, journal, &[&[1, 2], &[3, 4]]);
        tc.set_quiet_period(ms(0));
        accept_anything(tc);
    }));
    tried.assert_count(6);
}

#[tokio::test(start_paused = true)]
async fn piped_events_are_lost_up_to_the_bound() {
    for (bound, count) in [(0, 3), (1, 7), (2, 8)] {
        let tried = try_all(|tc, journal| {
            let wires = piped_server(tc, journal, &[&[1, 2], &[3]]);
            tc.may_drop(wires[0].sends_any()).set_max_losses(bound);
            accept_anything(tc);
        });
        tried.await.assert_count(count);
    }
}

#[tokio::test(start_paused = true)]
async fn a_closing_takes_its_turn_and_is_never_lost() {
    let tried = try_all(|tc, journal| {
        let (inbox_tx, mut inbox) = unbounded_channel();
        let input = tc.input("inbox", inbox_tx);
        let wire = tc.stream("wire", futures::stream::iter([1]));
        tc.spawn("server", async move {
            while let Some(n) = inbox.recv().await {
                journal.write(n);
            }
            journal.write(0);
        });
        tc.pipe(&wire, &input).may_drop(anything());
        tc.allow(anything()).body(expect(wire.closes()));
    });
    tried.await.assert_exactly(&[&[1, 0], &[0]]);
}

#[tokio::test]
async fn a_pattern_for_a_closing_is_refused() {
    let verdict = explore(PLENTY, |tc| {
        let wires = piped_server(tc, Journal::default(), &[&[1]]);
        accept_anything(tc.may_drop(wires[0].closes()));
    });
    assert_fails(verdict.await, FailureKind::InvalidSpec, &["not faults or closings"]);
}

/// A client that sends its order again each second until it is confirmed, and a shop.
fn shop(tc: &mut TestContext, shipped: Journal, spots_repeats: bool) {
    let (order_tx, order_rx) = unbounded_channel();
    let (confirm_tx, confirm_rx) = unbounded_channel();
    let (shop_tx, mut shop_rx) = unbounded_channel();
    let (client_tx, mut client_rx) = unbounded_channel::<u32>();
    let (orders, confirmations) =
        (tc.output("orders", order_rx), tc.output("confirms", confirm_rx));
    let (to_shop, to_client) = (tc.input("shop", shop_tx), tc.input("client", client_tx));
    tc.pipe(&orders, &to_shop).pipe(&confirmations, &to_client);
    tc.spawn("client", async move {
        order_tx.send(7).unwrap();
        while timeout(ms(1_000), client_rx.recv()).await.is_err() {
            order_tx.send(7).unwrap();
        }
        std::future::pending::<()>().await;
    });
    tc.spawn("shop", async move {
        while let Some(order) = shop_rx.recv().await {
            if !(spots_repeats && shipped.read().contains(&order)) {
                shipped.write(order);
            }
            confirm_tx.send(order).unwrap();
            assert_eq!(shipped.read().len(), 1, "shipped twice");
        }
    });
    tc.may_drop(anything()).set_max_losses(2);
    tc.allow(anything()).body(expect(confirmations.sends(7)));
}

#[tokio::test(start_paused = true)]
async fn a_retry_on_a_timer_makes_up_for_every_loss() {
    let tried = try_all(|tc, journal| shop(tc, journal, true)).await;
    // Each of up to two failed attempts loses its order or its confirmation.
    assert_eq!((tried.exploration.runs(), tried.exploration.is_exhaustive()), (1 + 2 + 4, true));
    assert_eq!(tried.distinct(), [&[7][..]].into());
}

#[tokio::test(start_paused = true)]
async fn a_bug_that_needs_a_loss_and_a_timer_is_found_and_replayed() {
    let verdict = explore(PLENTY, |tc| shop(tc, Journal::default(), false)).await;
    let words = ["shipped twice", "\"confirms sends 7\" is lost"];
    let failure = assert_fails(verdict, FailureKind::Fault, &words);
    assert_eq!(failure.schedule().departures(), 1);

    let mut tc = TestContext::new();
    shop(&mut tc, Journal::default(), false);
    assert_fails(tc.replay(failure.schedule().clone()).check().await, FailureKind::Fault, &words);
}

/// A stream of 1 and 2 that ends, piped into a task that writes 0 when its inbox closes.
fn ending_wire(tc: &mut TestContext, journal: Journal) -> Output<u32> {
    let (inbox_tx, mut inbox) = unbounded_channel();
    let input = tc.input("inbox", inbox_tx);
    let wire = tc.stream("wire", futures::stream::iter([1, 2]));
    tc.spawn("server", async move {
        while let Some(n) = inbox.recv().await {
            journal.write(n);
        }
        journal.write(0);
    });
    tc.pipe(&wire, &input).allow(anything()).allow(wire.closes()).body(quiet(ms(9)));
    wire
}

#[tokio::test(start_paused = true)]
async fn a_closing_overtakes_no_copy_and_no_event_that_travels_alone() {
    let reordered: &[&[u32]] = &[&[1, 2, 0], &[2, 1, 0]];
    let copied: &[&[u32]] = &[&[1, 2, 0], &[1, 1, 2, 0], &[1, 2, 1, 0], &[1, 2, 2, 0]];
    for (has_copies, expected) in [(false, reordered), (true, copied)] {
        for delay in [0, 5] {
            let tried = try_all(|tc, journal| {
                let any = ending_wire(tc, journal).sends_any();
                tc.may_delay(any.clone(), ms(delay));
                _ = if has_copies { tc.may_duplicate(any) } else { tc.may_reorder(any) };
            })
            .await;
            assert_eq!(tried.distinct(), expected.iter().copied().collect(), "{delay}");
            assert!(tried.exploration.is_exhaustive(), "{}", tried.exploration);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_spec_sees_the_closing_of_an_output_with_no_pipe_after_its_copies() {
    let exploring = explore(PLENTY, |tc| {
        let wire = tc.stream("wire", futures::stream::iter([1, 2]));
        tc.may_duplicate(wire.sends_any()).may_reorder(wire.sends_any());
        tc.body((repeat(2..=3, expect(wire.sends_any())), expect(wire.closes())));
    });
    let exploration = exploring.await.unwrap();
    assert!(exploration.is_exhaustive() && exploration.runs() > 4, "{exploration:?}");
}
