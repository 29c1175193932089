//! The test's own steps, when timers and faults fall into them.

use kompics_testing::prelude::*;
use tokio::time::{Instant, advance, sleep};

use crate::support::{Ping, PingPong, Ponger, assert_fails, ms};

/// Sets a timer for 100 ms, and then uses up 30 ms of it.
struct Dozer;

#[async_trait]
impl Component for Dozer {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.after(ms(100), ());
        advance(ms(30)).await;
        Ok(())
    }
}

#[async_trait]
impl Receive<()> for Dozer {
    async fn receive(&mut self, (): (), _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_timer_that_is_due_with_the_end_of_a_quiet_does_not_cut_it_short() {
    let (mut tc, began) = (TestContext::new(), Instant::now());
    tc.under_test(Dozer);
    tc.body(quiet(ms(100))).check().await.unwrap();
    assert_eq!(began.elapsed(), ms(130));
}

#[tokio::test(start_paused = true)]
async fn a_timer_during_a_run_does_not_end_its_within() {
    let mut tc = TestContext::new();
    tc.under_test(Dozer);
    tc.body(run(|| sleep(ms(200))).within(ms(200))).check().await.unwrap();
}

#[tokio::test]
async fn a_peers_fault_fails_the_check_before_any_action_that_could_come_first() {
    struct Broken;

    #[async_trait]
    impl Component for Broken {
        async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
            Err("no power".into())
        }
    }

    let mut tc = TestContext::new();
    let ponger = tc.under_test(Ponger::default());
    let port = ponger.provided::<PingPong>();
    tc.peer(Broken);
    tc.body(either(trigger(&port, Ping(1)), expect(port.sends_any())));
    assert_fails(tc.check().await, FailureKind::Fault, &["no power"]);
    assert_eq!(ponger.read(|it| it.pings.len()).await, 0);
}
