//! Ports and channels: order, broadcast, replies, filters, and what is observed.

use kompics_testing::prelude::*;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::on_every_runtime;
use crate::support::*;

#[test]
fn a_channel_is_fifo_in_both_directions() {
    // Well past the 128 operations after which tokio makes a task yield.
    const COUNT: u32 = 300;
    on_every_runtime(|| async {
        let mut tc = TestContext::new();
        let server = tc.under_test(Ponger::default());
        let client = tc.peer(Pinger::sending(0..COUNT));
        let port = server.provided::<PingPong>();
        tc.connect(&port, &client.required());
        let pings: Vec<_> = (0..COUNT).map(|n| expect(port.receives(Ping(n)))).collect();
        let pongs: Vec<_> = (0..COUNT).map(|n| expect(port.sends(Pong(n)))).collect();
        tc.body((pings, pongs)).check().await.unwrap();
        assert!(server.read(|s| s.pings.iter().copied().eq(0..COUNT)).await);
        assert!(client.read(|c| c.pongs.iter().copied().eq(0..COUNT)).await);
    });
}

#[tokio::test]
async fn an_indication_is_observed_once_and_reaches_every_channel() {
    let (mut tc, _, port) = starting(Say(1));
    let listeners = [(); 3].map(|()| audience(&mut tc, &port).0);
    tc.body(expect(port.sends(1))).check().await.unwrap();
    for listener in listeners {
        assert_eq!(listener.read(|l| l.heard.clone()).await, [1]);
    }
}

#[tokio::test]
async fn a_request_reaches_every_provider_in_the_order_of_connection() {
    let mut tc = TestContext::new();
    let first = tc.under_test(Ponger::default()).provided::<PingPong>();
    let second = tc.under_test(Ponger::default()).provided::<PingPong>();
    let client = tc.peer(Pinger::sending([4])).required::<PingPong>();
    tc.connect(&second, &client);
    tc.connect(&first, &client);
    tc.body([second.receives(Ping(4)), first.receives(Ping(4))].map(expect));
    tc.body([second.sends(Pong(4)), first.sends(Pong(4))].map(expect));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn an_event_is_held_back_until_the_spec_takes_it() {
    let (mut tc, _, port) = starting(all([Say(1), Say(2)]));
    let (listener, _) = audience(&mut tc, &port);
    tc.body((
        inspect(&listener, |l| l.heard.is_empty()),
        expect(port.sends(1)),
        inspect(&listener, |l| l.heard == [1]),
        expect(port.sends(2)),
        inspect(&listener, |l| l.heard == [1, 2]),
    ));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn between_two_components_under_test_an_event_is_observed_twice() {
    let mut tc = TestContext::new();
    let server = tc.under_test(Ponger::default()).provided::<PingPong>();
    let client = tc.under_test(Pinger::sending([1])).required::<PingPong>();
    tc.connect(&server, &client);
    tc.body((
        expect(client.sends(Ping(1))),
        expect(server.receives(Ping(1))),
        expect(server.sends(Pong(1))),
        expect(client.receives(Pong(1))),
    ));
    tc.check().await.unwrap();

    tc.body((emit(&client, Ping(2)), expect(client.sends(Ping(2))), expect(server.sends_any())));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["Ponger", "receives", "Ping(2)"]);
}

#[tokio::test]
async fn an_event_dropped_as_it_leaves_never_arrives() {
    let mut tc = TestContext::new();
    let server = tc.under_test(Ponger::default());
    let client = tc.under_test(Pinger::sending([1, 2])).required::<PingPong>();
    tc.connect(&server.provided(), &client);
    tc.allow(anything()).drop(client.sends(Ping(1)));
    tc.body(inspect(&server, |s| s.pings == [2])).check().await.unwrap();
}

#[tokio::test]
async fn components_of_one_type_are_told_apart() {
    let mut tc = TestContext::new();
    let first = tc.under_test(Ponger::default()).provided::<PingPong>();
    let second = tc.under_test(Ponger::default()).provided::<PingPong>();
    tc.body((trigger(&second, Ping(1)), expect(first.sends(Pong(1)))));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["Ponger#2"]);
}

#[tokio::test]
async fn traffic_between_peers_is_not_observed() {
    let mut tc = TestContext::new();
    let server = tc.peer(Ponger::default());
    let client = tc.peer(Pinger::sending([1, 2]));
    tc.connect(&server.provided::<PingPong>(), &client.required());
    let report = tc.body(()).check().await.unwrap();
    assert!(report.trace().is_empty());
    assert_eq!(client.read(|c| c.pongs.clone()).await, [1, 2]);
}

/// Provides and requires one port type, and adds one to whatever passes through.
struct Relay;

impl Component for Relay {}

#[async_trait]
impl Provide<PingPong> for Relay {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        ctx.request::<PingPong>(Ping(n + 1));
        Ok(())
    }
}

#[async_trait]
impl Require<PingPong> for Relay {
    async fn handle(&mut self, Pong(n): Pong, ctx: &mut Context<Self>) -> Handled {
        match n {
            0 => ctx.reply::<PingPong>(Pong(0)),
            _ => ctx.indicate::<PingPong>(Pong(n + 1)),
        }
        Ok(())
    }
}

#[tokio::test]
async fn the_two_sides_of_one_port_type_are_separate_ports() {
    let mut tc = TestContext::new();
    let relay = tc.under_test(Relay);
    let (up, down) = (relay.provided::<PingPong>(), relay.required::<PingPong>());
    tc.body((trigger(&up, Ping(1)), expect(down.sends(Ping(2)))));
    tc.body((trigger(&down, Pong(2)), expect(up.sends(Pong(3)))));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn a_component_can_be_connected_to_itself() {
    let mut tc = TestContext::new();
    let relay = tc.under_test(Relay);
    let (up, down) = (relay.provided::<PingPong>(), relay.required::<PingPong>());
    tc.connect(&up, &down);
    tc.drop(down.sends(Ping(3)));
    tc.body((trigger(&up, Ping(1)), expect(down.sends(Ping(2))), expect(up.receives(Ping(2)))));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn a_reply_takes_only_the_channel_of_its_request() {
    for is_observed in [true, false] {
        let mut tc = TestContext::new();
        let puppet = Puppet::default();
        let puppet = if is_observed { tc.under_test(puppet) } else { tc.peer(puppet) };
        let (first, to_first) = audience(&mut tc, &puppet.provided());
        let (second, to_second) = audience(&mut tc, &puppet.provided());
        tc.allow(anything()).body((
            emit(&to_first, all([Reply(1), Reply(2)])),
            emit(&to_second, all([Reply(3), Say(4)])),
            inspect(&first, |a| assert_eq!(a.heard, [1, 2, 4])),
            inspect(&second, |a| assert_eq!(a.heard, [3, 4])),
        ));
        tc.check().await.unwrap();
    }
}

#[tokio::test]
async fn the_reply_to_a_trigger_is_observed_and_goes_to_nobody() {
    let (mut tc, _, port) = idle();
    let (listener, _) = audience(&mut tc, &port);
    tc.body((trigger(&port, Reply(1)), expect(port.sends(1))));
    tc.body(inspect(&listener, |l| l.heard.is_empty())).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_reply_from_any_other_handler_is_a_fault() {
    let (mut tc, ..) = starting(Reply(1));
    assert_fails(tc.body(()).check().await, FailureKind::Fault, &["ctx.reply", "on_start"]);

    let (mut tc, _, port) = idle();
    tc.body(trigger(&port, after(1, Reply(1))));
    assert_fails(tc.check().await, FailureKind::Fault, &["no Orders request", "ctx.indicate"]);

    let mut tc = TestContext::new();
    let down = tc.under_test(Relay).required::<PingPong>();
    tc.body(trigger(&down, Pong(0)));
    assert_fails(tc.check().await, FailureKind::Fault, &["no PingPong request"]);
}

#[tokio::test]
async fn each_direction_of_a_channel_has_its_own_filter() {
    let mut tc = TestContext::new();
    let server = tc.under_test(Ponger::default());
    let client = tc.peer(Pinger::sending(1..=6));
    let port = server.provided::<PingPong>();
    tc.connect_filtered(&port, &client.required(), |Ping(n)| n % 2 == 0, |Pong(n)| *n > 2);
    tc.body([2, 4, 6].map(|n| expect(port.receives(Ping(n)))));
    // What leaves is observed, whether or not a channel carries it.
    tc.body([2, 4, 6].map(|n| expect(port.sends(Pong(n)))));
    tc.body(inspect(&client, |c| c.pongs == [4, 6])).check().await.unwrap();
}

#[tokio::test]
async fn a_filter_applies_to_replies() {
    let (mut tc, _, port) = idle();
    let client = tc.peer(Audience::default());
    tc.connect_filtered(&port, &client.required(), |_| true, |n| *n != 1);
    tc.allow(anything()).body(emit(&client.required::<Orders>(), all([Reply(1), Reply(2)])));
    tc.body(inspect(&client, |c| c.heard == [2])).check().await.unwrap();
}

#[tokio::test]
async fn a_panic_in_a_filter_fails_the_check() {
    let (mut tc, _, port) = starting(Say(1));
    let client = tc.peer(Audience::default()).required();
    tc.connect_filtered(&port, &client, |_| true, |_| panic!("no such address"));
    tc.body(expect(port.sends(1)));
    assert_fails(tc.check().await, FailureKind::Panicked, &["filter", "no such address"]);
}

#[tokio::test]
async fn a_disconnected_channel_carries_nothing_and_leaves_the_others() {
    let (mut tc, _, port) = idle();
    let (kept, _) = audience(&mut tc, &port);
    let cut = tc.peer(Audience::default());
    let channel = tc.connect(&port, &cut.required());
    tc.body((trigger(&port, Say(1)), expect(port.sends(1)))).check().await.unwrap();

    channel.disconnect();
    channel.disconnect();
    tc.body((emit(&cut.required::<Orders>(), Say(9)), trigger(&port, Say(2))));
    tc.body(expect(port.sends(2))).check().await.unwrap();
    assert_eq!(cut.read(|a| a.heard.clone()).await, [1]);
    assert_eq!(kept.read(|a| a.heard.clone()).await, [1, 2]);

    tc.connect(&port, &cut.required());
    tc.body((trigger(&port, Say(3)), expect(port.sends(3)))).check().await.unwrap();
    assert_eq!(cut.read(|a| a.heard.clone()).await, [1, 3]);
}

#[tokio::test]
async fn a_request_that_crossed_before_a_disconnect_is_handled_and_its_reply_is_lost() {
    let (mut tc, _, port) = idle();
    let (bystander, _) = audience(&mut tc, &port);
    let client = tc.peer(Audience::default());
    let channel = tc.connect(&port, &client.required());
    tc.body((
        emit(&client.required::<Orders>(), Reply(1)),
        run(move || {
            channel.disconnect();
            async {}
        }),
        expect(port.receives(Reply(1))),
        expect(port.sends(1)),
        inspect(&client, |c| c.heard.is_empty()),
        inspect(&bystander, |b| b.heard.is_empty()),
    ));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn connecting_a_port_of_another_context_is_invalid() {
    let (_other, _, foreign) = idle();
    let mut tc = TestContext::new();
    audience(&mut tc, &foreign);
    assert_fails(tc.body(()).check().await, FailureKind::InvalidSpec, &["another test context"]);
}

#[tokio::test]
async fn an_event_needs_neither_clone_nor_equality() {
    #[derive(Debug)]
    struct Token(u32);
    struct Tokens;
    impl PortType for Tokens {
        type Request = Token;
        type Indication = Token;
    }
    struct Mirror;
    impl Component for Mirror {}
    #[async_trait]
    impl Provide<Tokens> for Mirror {
        async fn handle(&mut self, token: Token, ctx: &mut Context<Self>) -> Handled {
            ctx.indicate::<Tokens>(token);
            Ok(())
        }
    }

    let mut tc = TestContext::new();
    let port = tc.under_test(Mirror).provided::<Tokens>();
    tc.body((trigger_with(&port, || Token(7)), expect(port.sends_if(|token| token.0 == 7))));
    tc.check().await.unwrap();
}
