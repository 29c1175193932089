//! One test sees one order of events, and components alone never make it wait.

use kompics_testing::prelude::*;
use tokio::runtime::Builder;
use tokio::sync::mpsc;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::support::*;

/// What a peer does before it passes an event on.
#[derive(Clone, Copy)]
enum Dawdle {
    Not,
    Yield(u32),
    /// Does this many operations that count against tokio's cooperative budget of 128.
    Spend(u32),
}

impl Dawdle {
    async fn perform(self) {
        match self {
            Self::Not => {}
            Self::Yield(times) => {
                for _ in 0..times {
                    tokio::task::yield_now().await;
                }
            }
            Self::Spend(operations) => {
                let (sender, mut receiver) = mpsc::unbounded_channel();
                for _ in 0..operations {
                    sender.send(()).unwrap();
                    receiver.recv().await;
                }
            }
        }
    }
}

/// Appends its digit to the number in each ping, and passes it on or, as a leaf, back.
struct Branch {
    digit: u32,
    is_leaf: bool,
    dawdle: Dawdle,
}

impl Component for Branch {}

#[async_trait]
impl Provide<PingPong> for Branch {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        self.dawdle.perform().await;
        if self.is_leaf {
            ctx.reply::<PingPong>(Pong(n * 10 + self.digit));
        } else {
            ctx.request::<PingPong>(Ping(n * 10 + self.digit));
        }
        Ok(())
    }
}

#[async_trait]
impl Require<PingPong> for Branch {
    async fn handle(&mut self, pong: Pong, ctx: &mut Context<Self>) -> Handled {
        ctx.indicate::<PingPong>(pong);
        Ok(())
    }
}

/// One ping fans out to three peers, and from each of them to two shared leaves.
async fn order_of_pongs(dawdles: [Dawdle; 5]) -> Vec<u32> {
    let mut tc = TestContext::new();
    let client = tc.under_test(Pinger::sending([0]));
    let port = client.required::<PingPong>();
    let peers = [1, 2, 3, 4, 5].map(|digit| {
        tc.peer(Branch { digit, is_leaf: digit > 3, dawdle: dawdles[digit as usize - 1] })
    });
    for middle in &peers[..3] {
        tc.connect(&middle.provided(), &port);
        for leaf in &peers[3..] {
            tc.connect(&leaf.provided::<PingPong>(), &middle.required());
        }
    }
    tc.body((expect(port.sends_any()), repeat(6, expect(port.receives_any()))));
    tc.check().await.unwrap();
    client.read(|client| client.pongs.clone()).await
}

/// Gives the one order that every runtime sees.
fn assert_one_order(dawdles: [Dawdle; 5], runs: usize) -> Vec<u32> {
    let single = Builder::new_current_thread().enable_all().build().unwrap();
    let order = single.block_on(order_of_pongs(dawdles));
    assert_eq!(paused_runtime().block_on(order_of_pongs(dawdles)), order);

    let threaded = threaded_runtime();
    let many = async move {
        let mut orders = Vec::new();
        for _ in 0..runs / 2 {
            orders.push(order_of_pongs(dawdles).await);
        }
        orders
    };
    let as_task = threaded.spawn(many);
    for run in 0..runs / 2 {
        assert_eq!(threaded.block_on(order_of_pongs(dawdles)), order, "in run {run}");
    }
    for (run, seen) in threaded.block_on(as_task).unwrap().into_iter().enumerate() {
        assert_eq!(seen, order, "in run {run} as a task");
    }
    order
}

#[test]
fn fan_out_among_peers_has_one_order() {
    assert_eq!(assert_one_order([Dawdle::Not; 5], 2000), [14, 15, 24, 25, 34, 35]);
}

#[test]
fn fan_out_has_one_order_when_handlers_yield() {
    let order = assert_one_order([3, 0, 1, 2, 0].map(Dawdle::Yield), 200);
    assert_eq!(order[0], 25, "the peers that do not yield come first");
}

#[test]
fn fan_out_has_one_order_when_handlers_exhaust_the_budget() {
    assert_eq!(assert_one_order([300, 0, 127, 50, 129].map(Dawdle::Spend), 100).len(), 6);
}

/// On these runtimes, any use of tokio's timer panics.
fn without_timers<F: Future<Output = ()>>(test: impl Fn() -> F) {
    Builder::new_current_thread().build().unwrap().block_on(test());
    Builder::new_multi_thread().worker_threads(2).build().unwrap().block_on(test());
}

#[test]
fn a_pass_needs_no_clock() {
    without_timers(|| async {
        let (mut tc, _, port) = idle();
        let (listener, client) = audience(&mut tc, &port);
        tc.body((emit(&client, Say(1)), expect(port.receives_any()), expect(port.sends(1))));
        tc.body(inspect(&listener, |l| l.heard == [1]));
        assert_eq!(tc.check().await.unwrap().elapsed(), ms(0));
        tc.shutdown().await.unwrap();
    });
}

#[test]
fn a_missing_event_needs_no_clock() {
    without_timers(|| async {
        let (mut tc, _, port) = idle();
        tc.body((trigger(&port, Note(1)), expect(port.sends(1)).within(ms(3_600_000))));
        assert_fails(tc.check().await, FailureKind::Missing, &["no further event can come"]);
    });
}

#[test]
fn leaving_a_kleene_block_needs_no_clock() {
    without_timers(|| async {
        let (mut tc, _, port) = starting(all([Say(1), Say(1)]));
        let ones = repeat(.., expect(port.sends(1)));
        tc.body((ones.clone(), trigger(&port, all([Say(2), Say(1)])), expect(port.sends(2)), ones));
        assert_eq!(tc.check().await.unwrap().elapsed(), ms(0));
    });
}

#[test]
fn a_handler_that_yields_needs_no_clock() {
    for dawdle in [Dawdle::Yield(50), Dawdle::Spend(1000)] {
        without_timers(|| async {
            let mut tc = TestContext::new();
            let port =
                tc.under_test(Branch { digit: 2, is_leaf: true, dawdle }).provided::<PingPong>();
            tc.body((trigger(&port, Ping(1)), expect(port.sends(Pong(12)))));
            assert_eq!(tc.check().await.unwrap().elapsed(), ms(0));
        });
    }
}
