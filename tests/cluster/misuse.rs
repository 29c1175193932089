//! Each mistake in setting a cluster up is a failure at the user's line.

use std::fmt;

use tokio::sync::mpsc;

use crate::fixtures::*;

/// Asserts that the check and an exploration fail so, at the line that `build` gives.
async fn assert_refused(
    (kind, phrase): (FailureKind, &str),
    build: impl Fn(&mut TestContext, &Cluster) -> u32,
) {
    let mut line = 0;
    let mut set_up = |tc: &mut TestContext| {
        let c = Cluster::of(tc, [Node::sending(1, [1]), Node::idle()]);
        line = build(tc.allow(anything()).body(()), &c);
    };
    let mut tc = TestContext::new();
    set_up(&mut tc);
    for verdict in [tc.check().await.map(drop), explore(10, set_up).await.map(drop)] {
        assert_at(&assert_fails(verdict, kind, &[phrase]), line);
    }
}

/// Runs the statement, and gives its line.
macro_rules! at {
    ($statement:expr) => {{
        let _ = $statement;
        line!()
    }};
}

fn invalid(phrase: &str) -> (FailureKind, &str) {
    (FailureKind::InvalidSpec, phrase)
}

fn foreign() -> Cluster {
    Cluster::idle(&mut TestContext::new(), 2)
}

fn fail<T>() -> T {
    panic!("oh no")
}

#[tokio::test(start_paused = true)]
async fn a_port_or_an_address_joined_twice() {
    let twice = invalid("already");
    assert_refused(twice, |_, c| at!(c.net.join(2, &c.port(0)))).await;
    assert_refused(twice, |_, c| at!(c.net.join(0, &c.port(0)))).await;
    assert_refused(twice, |tc, c| {
        let port = tc.under_test(Node::idle()).required::<Wire>();
        at!(c.net.join(1, &port))
    })
    .await;
    assert_refused(twice, |tc, c| at!(tc.network(|it: &Packet| it.to).join(0, &c.port(0)))).await;
}

#[tokio::test(start_paused = true)]
async fn a_plain_end_joined_twice_or_piped_as_well() {
    let ends = |tc: &mut TestContext| {
        let (sender, receiver) = mpsc::unbounded_channel::<Packet>();
        (tc.output("out", receiver), tc.input("in", sender))
    };
    assert_refused(invalid("already"), |tc, c| {
        let ((output, input), (other, _)) = (ends(tc), ends(tc));
        c.net.join_plain(2, &output, &input);
        at!(c.net.join_plain(3, &other, &input))
    })
    .await;
    assert_refused(invalid("pipe"), |tc, c| {
        let (output, input) = ends(tc);
        tc.pipe(&output, &input);
        at!(c.net.join_plain(2, &output, &input))
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_joined_port_with_a_channel() {
    assert_refused(invalid("channel"), |tc, c| {
        let port = tc.under_test(Node::idle()).required::<Wire>();
        tc.stand_in(&port);
        at!(c.net.join(2, &port))
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn sends_on_a_joined_port() {
    let never = invalid("as it arrives");
    assert_refused(never, |tc, c| at!(tc.body(expect(c.port(0).sends_any())))).await;
    assert_refused(never, |tc, c| at!(tc.disallow(c.port(0).sends_any()))).await;
    assert_refused(never, |tc, c| at!(tc.may_drop(c.port(0).sends_any()))).await;
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_joins_crashes_or_restarts() {
    let (refusal, peer) = (invalid("not under test"), |tc: &mut TestContext| tc.peer(Node::idle()));
    assert_refused(refusal, |tc, c| at!(c.net.join(2, &peer(tc).required::<Wire>()))).await;
    assert_refused(refusal, |tc, _| {
        let peer = peer(tc);
        at!(tc.body(peer.crash()))
    })
    .await;
    assert_refused(refusal, |tc, _| {
        let peer = peer(tc);
        at!(tc.body(peer.restart(Node::forgetful)))
    })
    .await;
    assert_refused(refusal, |tc, _| {
        let peer = peer(tc);
        at!(tc.may_restart(&peer, Node::forgetful))
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn anything_of_another_context() {
    let (refusal, other) = (invalid("another test context"), foreign());
    assert_refused(refusal, |_, c| at!(c.net.join(2, &other.port(0)))).await;
    assert_refused(refusal, |tc, _| at!(tc.body(other.nodes[0].crash()))).await;
    assert_refused(refusal, |tc, _| at!(tc.body(other.nodes[0].restart(Node::marked)))).await;
    assert_refused(refusal, |tc, _| at!(tc.may_restart(&other.nodes[0], Node::marked))).await;
    assert_refused(refusal, |tc, _| at!(tc.states(&other.nodes, |_| ()))).await;
    assert_refused(refusal, |tc, _| at!(tc.always(other.has(0, [])))).await;
    assert_refused(refusal, |tc, _| at!(tc.sometimes(other.has(0, [])))).await;
    assert_refused(refusal, |tc, _| at!(tc.body(other.has(0, []).holds()))).await;
    assert_refused(refusal, |tc, _| at!(tc.body(other.has(0, []).eventually()))).await;
    assert_refused(refusal, |tc, _| at!(tc.body(other.net.partition([0])))).await;
    assert_refused(refusal, |tc, _| at!(tc.body(other.net.heal()))).await;
    assert_refused(refusal, |tc, _| at!(tc.may_partition(&other.net))).await;
    assert_refused(refusal, |tc, _| at!(tc.allow(other.net.delivers_any()))).await;
    assert_refused(refusal, |tc, _| at!(tc.may_drop(other.net.delivers_any()))).await;
}

#[tokio::test(start_paused = true)]
async fn a_partition_of_nobody_everybody_or_a_stranger() {
    assert_refused(invalid("cuts nothing"), |tc, c| at!(tc.body(c.net.partition([])))).await;
    assert_refused(invalid("cuts nothing"), |tc, c| at!(tc.body(c.net.partition([0, 1])))).await;
    assert_refused(invalid("address 9"), |tc, c| at!(tc.body(c.net.partition([9])))).await;
}

#[tokio::test(start_paused = true)]
async fn states_of_no_component() {
    assert_refused(invalid("no component"), |tc, c| at!(tc.states(&c.nodes[..0], |_| ()))).await;
}

#[tokio::test(start_paused = true)]
async fn a_condition_that_panics() {
    let (refuted, panicked) =
        ((FailureKind::Inspection, "oh no"), (FailureKind::Panicked, "oh no"));
    assert_refused(refuted, |tc, c| at!(tc.always(c.got.satisfy(|_| fail())))).await;
    assert_refused(refuted, |tc, c| at!(tc.body(c.got.satisfy(|_| fail()).holds()))).await;
    assert_refused(panicked, |tc, c| at!(tc.body(c.got.satisfy(|_| fail()).eventually()))).await;
    assert_refused(panicked, |tc, c| at!(tc.sometimes(c.got.satisfy(|_| fail())))).await;
}

#[tokio::test(start_paused = true)]
async fn a_view_that_panics_is_not_blamed_on_its_component() {
    for (is_step, kind) in [(false, FailureKind::Panicked), (true, FailureKind::Inspection)] {
        assert_refused((kind, "oh no"), |tc, c| {
            let (states, line) = (tc.states(&c.nodes, |it| it.got.is_empty() || fail()), line!());
            let condition = states.satisfy(|_| true);
            if is_step {
                tc.body(condition.holds())
            } else {
                tc.always(condition)
            };
            line
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_route_a_pattern_or_a_recovery_that_panics() {
    let panicked = (FailureKind::Panicked, "oh no");
    assert_refused(panicked, |tc, _| {
        let (net, line) = (tc.network(|_: &Packet| fail::<u8>()), line!());
        net.join(0, &tc.under_test(Node::sending(0, [1])).required::<Wire>());
        line
    })
    .await;
    assert_refused(panicked, |tc, c| at!(tc.allow(c.net.delivers_if(|_| fail())))).await;
    assert_refused(panicked, |tc, c| at!(tc.body(c.nodes[0].restart(|_| fail())))).await;
}

#[tokio::test(start_paused = true)]
async fn a_chosen_recovery_that_panics() {
    let mut line = 0;
    let verdict = explore(100, |tc| {
        let c = Cluster::idle(tc, 1);
        line = at!(tc.may_restart(&c.nodes[0], |_| fail()).body(()));
    });
    let failure = assert_fails(verdict.await, FailureKind::Panicked, &["may_restart", "oh no"]);
    assert_at(&failure, line);
}

#[tokio::test(start_paused = true)]
async fn a_view_whose_debug_panics_leaves_the_report_standing() {
    #[derive(PartialEq)]
    struct Shy;

    impl fmt::Debug for Shy {
        fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
            fail()
        }
    }

    assert_refused((FailureKind::Inspection, "n1: "), |tc, c| {
        let states = tc.states(&c.nodes, |_| Shy);
        at!(tc.always(states.satisfy(|_| false)))
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_component_that_has_stopped() {
    /// Stops its child at once.
    struct Parent(Option<ComponentRef<Node>>);

    #[async_trait]
    impl Component for Parent {
        async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
            let child = self.0.insert(ctx.create(Node::idle()));
            ctx.stop(child);
            Ok(())
        }
    }

    let mut tc = TestContext::new();
    let parent = tc.under_test(Parent(None));
    tc.body(()).check().await.unwrap();
    let child = parent.read(|it| it.0.clone().unwrap()).await;
    let (states, line) = (tc.states([&child], |_| ()), line!());
    tc.always(states.satisfy(|_| false)).body(());
    assert_at(&assert_fails(tc.check().await, FailureKind::InvalidSpec, &["has stopped"]), line);
}
