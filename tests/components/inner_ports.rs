//! A parent's own port that is connected to its child.

use kompics_testing::prelude::*;

use crate::support::{Ping, PingPong, Pinger, Pong, assert_fails};

/// Serves its child's one ping: with a reply if that is 0, and else with a broadcast.
struct Parent {
    ping: u32,
    child: Option<ComponentRef<Pinger>>,
}

#[async_trait]
impl Component for Parent {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        let child = self.child.insert(ctx.create(Pinger::sending([self.ping])));
        ctx.connect(&ctx.provided::<PingPong>(), &child.required());
        Ok(())
    }
}

#[async_trait]
impl Provide<PingPong> for Parent {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        if n == 0 {
            ctx.reply(Pong(n))
        } else {
            ctx.indicate(Pong(n))
        }
        Ok(())
    }
}

/// Checks that nothing is observed. The child gets its pong in any case.
async fn check(ping: u32, asks_for_port: bool) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    let parent = tc.under_test(Parent { ping, child: None });
    let _port = asks_for_port.then(|| parent.provided::<PingPong>());
    let verdict = tc.body(()).check().await;
    let child = parent.read(|it| it.child.clone().unwrap()).await;
    assert_eq!(child.read(|it| it.pongs.clone()).await, [ping]);
    verdict
}

#[tokio::test]
async fn a_broadcast_is_observed_once_the_test_has_the_port() {
    check(1, false).await.unwrap();
    assert_fails(check(1, true).await, FailureKind::Unexpected, &["Parent sends Pong(1)"]);
}

#[tokio::test]
async fn a_reply_to_the_child_is_never_observed() {
    check(0, true).await.unwrap();
}

#[tokio::test]
async fn a_pattern_on_the_childs_port_is_invalid() {
    let mut tc = TestContext::new();
    let parent = tc.under_test(Parent { ping: 0, child: None });
    tc.body(()).check().await.unwrap();
    let port = parent.read(|it| it.child.clone().unwrap()).await.required::<PingPong>();
    let verdict = tc.body(expect(port.sends_any())).check().await;
    assert_fails(verdict, FailureKind::InvalidSpec, &["Parent/Pinger is a child"]);
}
