//! Time that handlers take in the middle of a wait.

use kompics_testing::prelude::*;

use crate::support::{Ping, PingPong, Pong, ms};

/// After a timer, it uses up a minute without ever waiting, and then waits before it responds.
struct Laborious;

impl Component for Laborious {}

#[async_trait]
impl Provide<PingPong> for Laborious {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        ctx.after(ms(1), Pong(n));
        Ok(())
    }
}

#[async_trait]
impl Receive<Pong> for Laborious {
    async fn receive(&mut self, pong: Pong, ctx: &mut Context<Self>) -> Handled {
        tokio::time::advance(ms(60_000)).await;
        tokio::time::sleep(ms(10)).await;
        ctx.indicate::<PingPong>(pong);
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn it_does_not_count_towards_the_timeout() {
    let mut tc = TestContext::new();
    let port = tc.under_test(Laborious).provided::<PingPong>();
    tc.body((trigger(&port, Ping(1)), expect(port.sends(Pong(1)))));
    assert_eq!(tc.check().await.unwrap().elapsed(), ms(11));
}
