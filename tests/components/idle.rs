//! Waiting for handlers that are never all idle at one instant.

use kompics_testing::prelude::*;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::time_to_pass;
use crate::support::*;

/// Of three such, at least one is always in a handler.
fn flushers(length: u64) -> [Puppet; 3] {
    [0, 33, 66].map(|offset| {
        Puppet::default()
            .starting_with(after(offset, all([every(100, Sleep(length)), Sleep(length)])))
    })
}

#[tokio::test(start_paused = true)]
async fn overlapping_handlers_let_a_check_pass_soon() {
    for length in [40, 66, 67, 99] {
        let mut tc = TestContext::new();
        flushers(length).into_iter().for_each(|it| drop(tc.under_test(it)));
        let passed = time_to_pass(&mut tc, quiet(ms(500))).await;
        assert!(passed < ms(900), "{passed:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn overlapping_handlers_do_not_hide_one_that_never_catches_up() {
    let mut tc = TestContext::new();
    flushers(40).into_iter().for_each(|it| drop(tc.under_test(it)));
    tc.under_test(Puppet::default().starting_with(every(10, Sleep(20)))).named("overloaded");
    assert_fails(tc.body(()).check().await, FailureKind::Stuck, &["stuck: overloaded has not"]);
}

struct Parent;

#[async_trait]
impl Component for Parent {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        flushers(40).into_iter().for_each(|it| drop(ctx.create(it)));
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn overlapping_children_can_be_inspected_and_read() {
    let mut tc = TestContext::new();
    let parent = tc.under_test(Parent);
    tc.body((quiet(ms(500)), inspect(&parent, |_| true))).check().await.unwrap();
    assert_eq!(parent.read(|_| 1).await, 1);
    tc.shutdown().await.unwrap();
}

/// After a long sleep, it hands an order on.
struct Relay(Order);

#[async_trait]
impl Component for Relay {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        tokio::time::sleep(ms(500)).await;
        ctx.request::<Orders>(self.0.clone());
        Ok(())
    }
}

impl Require<Orders> for Relay {}

#[tokio::test(start_paused = true)]
async fn a_pass_follows_work_that_is_handed_to_a_component_which_was_idle() {
    for (order, kind) in [(all([Sleep(500), Fail]), FailureKind::Fault), (Hang, FailureKind::Stuck)]
    {
        let mut tc = TestContext::new();
        let (relay, puppet) = (tc.peer(Relay(order)), tc.peer(Puppet::default()));
        tc.connect::<Orders>(&puppet.provided(), &relay.required());
        assert_fails(tc.body(()).check().await, kind, &["Puppet"]);
    }
}
