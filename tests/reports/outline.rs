//! A spec prints as an indented outline.

use kompics_testing::prelude::*;

use crate::fixtures::pin_text;
use crate::support::{Ping, PingPong, Pong, Ponger, ms};

#[tokio::test]
async fn every_construct() {
    let mut tc = TestContext::new();
    let ponger = tc.under_test(Ponger::default());
    let port = ponger.provided::<PingPong>();
    let pong = |n| expect(port.sends(Pong(n)));
    let spec = seq((
        (trigger(&port, Ping(1)), trigger_with(&port, || Ping(2)), emit(&port, Pong(3))),
        repeat(3, pong(1).within(ms(20))).named("round"),
        repeat(.., either(pong(1), (pong(2), pong(3)))),
        repeat(2..=5, one_of([pong(1), pong(2), pong(3)])),
        repeat(1.., expect(sends!(port, Pong(n) if *n > 1))),
        unordered((port.sends_any(), port.receives_if(|_| true), answer(&port, |_| None)))
            .batched(),
        exchange(2, port.receives_any(), port.sends_any(), |ping, pong| ping.0 == pong.0),
        (consume(port.sends_any(), drop), expect(ponger.faults())),
        (inspect(&ponger, |_| true), quiet(ms(5)), run(|| async {})),
    ))
    .allow(anything())
    .drop(port.sends(Pong(0)).named("heartbeat"))
    .disallow(port.sends(Pong(9)))
    .block_expect(port.receives(Ping(7)))
    .on_enter(|| ());
    assert_eq!(format!("{spec:?}"), spec.to_string());
    pin_text("outline", &spec.to_string());
}
