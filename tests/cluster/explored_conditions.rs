//! Conditions under `explore`.

use crate::fixtures::*;

/// Two nodes that each get a packet, in either order.
fn racing(tc: &mut TestContext) -> Cluster {
    let c = Cluster::of(tc, [Node::sending(0, [1]), Node::sending(1, [2])]);
    tc.allow(anything());
    c
}

fn second_is_ahead(all: &[Vec<u32>]) -> bool {
    all[0].len() < all[1].len()
}

#[tokio::test(start_paused = true)]
async fn always_sees_every_order_of_steps_at_different_nodes() {
    assert_found((FailureKind::Inspection, 1), &["n0: []", "n1: [2]"], |tc| {
        let c = racing(tc);
        tc.always(c.got.satisfy(|all| !second_is_ahead(all))).body(());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn eventually_sees_every_order_of_steps_at_different_nodes() {
    assert_found((FailureKind::Missing, 1), &["did not become true"], |tc| {
        let c = racing(tc);
        tc.body(c.got.satisfy(|all| all[0].len() > all[1].len()).eventually());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn sometimes_needs_one_run_for_each_condition() {
    for mode in Mode::all() {
        let exploration = mode.explore(100, |tc| {
            let c = racing(tc);
            tc.sometimes(c.got.satisfy(second_is_ahead));
            tc.sometimes(c.got.satisfy(|all| all[0].len() > all[1].len())).body(());
        });
        assert!(exploration.await.unwrap().is_exhaustive());
    }
}

#[tokio::test(start_paused = true)]
async fn sometimes_is_missing_if_no_run_makes_it_true() {
    for mode in Mode::all() {
        let mut line = 0;
        let verdict = mode.explore(100, |tc| {
            let c = racing(tc);
            tc.sometimes(c.got.satisfy(second_is_ahead)).body(());
            line = line!() + 1;
            tc.sometimes(c.has(0, [2]).named("astray"));
        });
        assert_at(&assert_fails(verdict.await, FailureKind::Missing, &["astray", "runs"]), line);
    }
}

#[tokio::test(start_paused = true)]
async fn a_replay_skips_sometimes() -> Result<(), Failure> {
    let build = |tc: &mut TestContext| {
        let c = racing(tc);
        tc.sometimes(c.has(0, [2])).replay("v1:plain".parse().unwrap()).body(());
    };
    explore(100, build).await?;
    let mut tc = TestContext::new();
    build(&mut tc);
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn steps_that_change_no_view_still_commute() -> Result<(), Failure> {
    let exploration = explore(100, |tc| {
        let c = Cluster::of(tc, (0..4).map(|to| Node::sending(to, [7])));
        let roles = tc.states(&c.nodes, |node| node.relays_to);
        tc.always(roles.satisfy(|all| all.iter().all(Option::is_none))).allow(anything()).body(());
    });
    let exploration = exploration.assume_isolated().await?;
    assert!(exploration.is_exhaustive() && exploration.runs() <= 3, "{exploration}");
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn holds_waits_for_delayed_packets_and_copies() {
    assert_ends([vec![7], vec![7, 7]], |tc, ends| {
        let c = Cluster::of(tc, [Node::sending(1, [7]), Node::idle()]);
        tc.may_delay(anything(), ms(100_000)).may_duplicate(anything()).allow(anything());
        tc.body(ends.of(&c, 1));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_delay_extends_the_timeout_of_eventually_but_not_its_within() {
    let arrival = |tc: &mut TestContext| {
        let c = Cluster::of(tc, [Node::idle().at(5, 1, 7), Node::idle()]);
        tc.may_delay(anything(), ms(50)).set_timeout(ms(10)).allow(anything());
        c.has(1, [7]).eventually()
    };
    let exploration = explore(100, |tc| {
        let step = arrival(tc);
        tc.body(step);
    });
    assert!(exploration.await.unwrap().runs() > 1);
    assert_found((FailureKind::Missing, 1), &["delayed"], |tc| {
        let step = arrival(tc);
        tc.body(step.within(ms(10)));
    })
    .await;
}
