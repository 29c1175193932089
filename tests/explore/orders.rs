//! Which orders of components' events are tried.

use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

fn three_clients(tc: &mut TestContext, journal: Journal) {
    Rig::new(tc, journal, &[&[1, 2], &[3, 4], &[5, 6]]);
    accept_anything(tc);
}

#[tokio::test]
async fn three_clients_with_two_requests_each_take_ninety_runs() {
    let tried = try_all(three_clients).await;
    tried.assert_count(90);
    assert_eq!(tried.orders[0], [1, 2, 3, 4, 5, 6]);
    for order in &tried.orders {
        assert!(
            [1, 3, 5].iter().all(|n| position(order, *n) < position(order, n + 1)),
            "{order:?}"
        );
    }
    assert_eq!(tried.exploration.to_string(), "passed in 90 runs, which is every order");
}

#[test]
fn both_flavours_of_runtime_run_the_same_orders_in_the_same_sequence() {
    let on_threads = threaded_runtime().block_on(try_all(three_clients));
    assert_eq!(on_threads.orders, paused_runtime().block_on(try_all(three_clients)).orders);
}

#[tokio::test]
async fn one_channel_has_one_order() {
    let tried = try_all(|tc, journal| {
        Rig::new(tc, journal, &[&[1, 2, 3]]);
        accept_anything(tc);
    });
    tried.await.assert_exactly(&[&[1, 2, 3]]);
}

#[tokio::test]
async fn a_test_with_no_events_has_one_order() {
    try_all(|tc, _| accept_anything(tc)).await.assert_exactly(&[&[]]);
}

#[tokio::test]
async fn outgoing_events_add_no_orders() {
    let tried = try_all(|tc, journal| {
        Rig::forwarding(tc, journal, &[&[1, 2], &[3, 4]], &[1, 2, 3, 4]);
        accept_anything(tc);
    });
    tried.await.assert_count(6);
}

#[tokio::test]
async fn a_reply_overtakes_an_event_that_was_queued_before_its_request_left() {
    let tried = try_all(|tc, journal| {
        Rig::forwarding(tc, journal, &[&[1], &[2]], &[1]).with_backend(tc);
        accept_anything(tc);
    });
    tried.await.assert_exactly(&[&[1, 2, 101], &[1, 101, 2], &[2, 1, 101]]);
}

#[tokio::test]
async fn replies_overtake_later_requests_of_the_same_client() {
    let tried = try_all(|tc, journal| {
        Rig::forwarding(tc, journal, &[&[1, 2, 3, 4]], &[1, 2, 3, 4]).with_backend(tc);
        accept_anything(tc);
    });
    // The fourth Catalan number: no reply comes before its request.
    tried.await.assert_count(14);
}

#[tokio::test]
async fn emitted_events_are_put_in_every_order() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1]]);
        let (left, right) = (rig.add_client(tc, &[]), rig.add_client(tc, &[]));
        tc.allow(anything());
        tc.body((emit(&left, Ping(2)), emit(&left, Ping(3)), emit(&right, Ping(4))));
    });
    tried.await.assert_count(12);
}

#[tokio::test]
async fn triggered_events_keep_their_place() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1], &[2]]);
        tc.allow(anything()).body((trigger(&rig.front, Ping(8)), trigger(&rig.front, Ping(9))));
    });
    tried.await.assert_exactly(&[&[8, 9, 1, 2], &[8, 9, 2, 1]]);
}

#[tokio::test]
async fn events_between_two_components_under_test_are_put_in_order_too() {
    let tried = try_all(|tc, journal| {
        let first = Rig::forwarding(tc, journal.clone(), &[&[1]], &[1]);
        let second = Rig::new(tc, journal, &[&[2]]);
        tc.connect(&second.front, &first.back);
        accept_anything(tc);
    });
    tried.await.assert_exactly(&[&[1, 2, 101], &[1, 101, 2], &[2, 1, 101]]);
}

#[tokio::test]
async fn the_copies_of_a_broadcast_arrive_in_any_order() {
    let tried = try_all(|tc, journal| {
        let client = tc.peer(Pinger::sending([1])).required::<PingPong>();
        for forwards in [&[1][..], &[]] {
            let rig = Rig::forwarding(tc, journal.clone(), &[], forwards).with_backend(tc);
            tc.connect(&rig.front, &client);
        }
        accept_anything(tc);
    });
    let tried = tried.await;
    // The journal does not say which server got the ping, so two of the orders look alike.
    assert_eq!(tried.distinct(), [&[1, 1, 101][..], &[1, 101, 1]].into());
    assert_eq!((tried.exploration.runs(), tried.exploration.is_exhaustive()), (3, true));
}

#[tokio::test]
async fn components_of_one_name_have_channels_of_their_own() {
    let tried = try_all(|tc, journal| {
        for n in 1..=3 {
            Rig::new(tc, journal.clone(), &[&[n]]).server.named("twin");
        }
        accept_anything(tc);
    });
    tried.await.assert_count(6);
}

/// Sends its ping after a delay.
struct Latecomer(u64, u32);

#[async_trait]
impl Component for Latecomer {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.after(ms(self.0), Ping(self.1));
        Ok(())
    }
}

#[async_trait]
impl Receive<Ping> for Latecomer {
    async fn receive(&mut self, ping: Ping, ctx: &mut Context<Self>) -> Handled {
        ctx.request::<PingPong>(ping);
        Ok(())
    }
}

#[async_trait]
impl Require<PingPong> for Latecomer {
    async fn handle(&mut self, _: Pong, _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn events_of_one_instant_change_places_but_a_timer_overtakes_nothing() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1], &[2]]);
        for late in [Latecomer(60_000, 3), Latecomer(60_000, 4), Latecomer(60_001, 5)] {
            let late = tc.peer(late);
            tc.connect(&rig.front, &late.required());
        }
        tc.allow(anything()).body(quiet(ms(61_000)));
    });
    let orders: [&[u32]; 4] =
        [&[1, 2, 3, 4, 5], &[1, 2, 4, 3, 5], &[2, 1, 3, 4, 5], &[2, 1, 4, 3, 5]];
    tried.await.assert_exactly(&orders);
}
