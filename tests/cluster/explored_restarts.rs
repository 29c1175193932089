//! The restarts that `explore` tries.

use std::sync::{Arc, Mutex};

use tokio::time::sleep;

use crate::fixtures::*;
use crate::support::threaded_runtime;

/// Notes each stage of a start and a handler that both wait.
#[derive(Default)]
struct Sleeper(Vec<u32>);

impl Sleeper {
    async fn work(&mut self, stage: u32) -> Handled {
        self.0.push(stage);
        sleep(ms(10)).await;
        self.0.push(stage + 1);
        Ok(())
    }
}

#[async_trait]
impl Component for Sleeper {
    async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
        self.work(1).await
    }
}

#[async_trait]
impl Require<Wire> for Sleeper {
    async fn handle(&mut self, _: Packet, _: &mut Context<Self>) -> Handled {
        self.work(3).await
    }
}

/// On an empty disk it writes 1 as it starts, 2 in a future, and 3 on that future's result.
#[derive(Default)]
struct Writer(Arc<Mutex<Vec<u32>>>);

#[async_trait]
impl Component for Writer {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        let disk = Arc::clone(&self.0);
        if disk.lock().unwrap().is_empty() {
            disk.lock().unwrap().push(1);
            ctx.spawn(async move { disk.lock().unwrap().push(2) });
        }
        Ok(())
    }
}

#[async_trait]
impl Receive<()> for Writer {
    async fn receive(&mut self, (): (), _: &mut Context<Self>) -> Handled {
        self.0.lock().unwrap().push(3);
        Ok(())
    }
}

/// Leaves its disk to a child, if it is new.
struct Parent {
    is_new: bool,
    disk: Arc<Mutex<Vec<u32>>>,
}

#[async_trait]
impl Component for Parent {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.is_new.then(|| ctx.create(Writer(Arc::clone(&self.disk))));
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_restart_comes_before_between_and_after_deliveries() {
    assert_ends([vec![1, 2], vec![0, 1, 2], vec![1, 0, 2], vec![1, 2, 0]], |tc, ends| {
        let c = Cluster::of(tc, [Node::sending(1, [1, 2]), Node::idle()]);
        tc.may_restart(&c.nodes[1], Node::marked).allow(anything()).body(ends.of(&c, 1));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_restart_comes_between_triggers() {
    assert_ends([vec![1, 2], vec![0, 1, 2], vec![1, 0, 2], vec![1, 2, 0]], |tc, ends| {
        let c = Cluster::idle(tc, 1);
        let [first, second] = [1, 2].map(|value| trigger(&c.port(0), packet(0, value)));
        tc.may_restart(&c.nodes[0], Node::marked).body((first, second, ends.of(&c, 0)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_restart_comes_between_two_timers_of_one_instant() {
    assert_ends([vec![1, 2], vec![1], vec![]], |tc, ends| {
        let c = Cluster::of(tc, [Node::idle().at(10, 1, 1).at(10, 1, 2), Node::idle()]);
        tc.may_restart(&c.nodes[0], Node::forgetful).allow(anything());
        tc.body((quiet(ms(20)), ends.of(&c, 1)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_restart_comes_at_the_instants_of_another_nodes_timers() {
    // The new state sends 9 after 15 ms, so its place tells when it began.
    let expected = [vec![1, 2], vec![1, 9, 2], vec![1, 2, 9]];
    assert_ends(expected, |tc, ends| {
        let c = Cluster::of(tc, [Node::idle().at(10, 0, 1).at(20, 0, 2), Node::idle()]);
        tc.may_restart(&c.nodes[1], |_| Node::idle().at(15, 0, 9)).allow(anything());
        tc.body((quiet(ms(21)), (quiet(ms(20)), ends.of(&c, 0)).in_plain_order()));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn no_restart_comes_in_the_middle_of_on_start_or_of_a_handler() {
    let expected = [vec![1, 2, 3, 4], vec![1, 2, 1, 2, 3, 4], vec![1, 2, 3, 4, 1, 2]];
    assert_ends(expected, |tc, ends| {
        let node = tc.under_test(Sleeper::default());
        let stages = tc.states([&node], |node| node.0.clone());
        tc.may_restart(&node, std::mem::take);
        tc.body((quiet(ms(50)), trigger(&node.required::<Wire>(), packet(0, 0))));
        tc.body(ends.note(&stages, |all| all[0].clone()));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_restart_comes_between_a_handler_its_future_and_the_result() {
    let expected = [vec![1], vec![1, 2], vec![1, 2, 3]];
    assert_ends(expected, |tc, ends| {
        let node = tc.under_test(Writer::default());
        let stages = tc.states([&node], |node| node.0.lock().unwrap().clone());
        tc.may_restart(&node, std::mem::take).body(ends.note(&stages, |all| all[0].clone()));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_restart_comes_between_a_parent_and_its_child() {
    assert_ends([vec![], vec![1], vec![1, 2], vec![1, 2, 3]], |tc, ends| {
        let node = tc.under_test(Parent { is_new: true, disk: Arc::default() });
        let stages = tc.states([&node], |node| node.disk.lock().unwrap().clone());
        tc.may_restart(&node, |old| Parent { is_new: false, disk: Arc::clone(&old.disk) });
        tc.body(ends.note(&stages, |all| all[0].clone()));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_restart_comes_between_two_messages_of_a_mailbox_and_loses_the_second() {
    assert_found((FailureKind::Inspection, 1), &["Sleeper: [1, 2, 3, 4, 1, 2]"], |tc| {
        let node = tc.under_test(Sleeper::default());
        let stages = tc.states([&node], |node| node.0.clone());
        let both = stages.satisfy(|all| all[0].iter().filter(|it| **it == 4).count() == 2);
        let work = trigger(&node.required::<Wire>(), packet(0, 0));
        tc.may_restart(&node, std::mem::take);
        tc.body(((quiet(ms(50)), &work, &work).in_plain_order(), both.holds()));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn restarts_between_a_components_own_steps_leave_the_races_of_others() {
    let orders = [vec![1, 2], vec![2, 1]];
    assert_ends((1..=3).flat_map(|it| orders.clone().map(|order| (it, order))), |tc, ends| {
        let c = Cluster::of(tc, [Node::sending(0, [1]), Node::sending(0, [2])]);
        let disk = Arc::<Mutex<Vec<u32>>>::default();
        let node = tc.under_test(Writer(Arc::clone(&disk)));
        tc.may_restart(&node, std::mem::take).allow(anything());
        tc.body(ends.note(&c.got, move |all| (disk.lock().unwrap().len(), all[0].clone())));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn the_bound_is_for_all_components_together() {
    for bound in 0..=2 {
        let pairs = (0..9).map(|it| [it / 3, it % 3]).filter(|[a, b]| a + b <= bound);
        assert_ends(pairs, |tc, ends| {
            let c = Cluster::idle(tc, 2);
            c.nodes.iter().for_each(|node| _ = tc.may_restart(node, Node::marked));
            tc.set_max_restarts(bound).body(ends.note(&c.got, |all| [all[0].len(), all[1].len()]));
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn there_is_no_restart_in_plain_order() {
    assert_ends([vec![1, 2], vec![1, 0, 2], vec![1, 2, 0]], |tc, ends| {
        let c = Cluster::idle(tc, 1);
        let set_up = (c.send(0, 0, 1), expect(c.net.delivers_any())).in_plain_order();
        tc.may_restart(&c.nodes[0], Node::marked).allow(anything());
        tc.body((set_up, c.send(0, 0, 2), ends.of(&c, 0)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn the_search_does_not_revive_what_the_spec_has_crashed() {
    assert_ends([vec![], vec![0]], |tc, ends| {
        let c = Cluster::of(tc, [Node::idle().at(10, 1, 7), Node::idle()]);
        tc.may_restart(&c.nodes[1], Node::marked).allow(anything());
        tc.body((c.nodes[1].crash(), quiet(ms(20)), ends.of(&c, 1)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_scripted_restart_races_what_is_in_flight() {
    assert_ends([vec![1, 0, 2], vec![2, 0, 1]], |tc, ends| {
        let c = Cluster::of(tc, [Node::idle(), Node::sending(0, [1]), Node::sending(0, [2])]);
        let (first, restart) = (expect(c.net.delivers_any()), c.nodes[0].restart(Node::marked));
        tc.allow(anything()).body((first, restart, ends.of(&c, 0)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_schedule_with_a_restart_does_not_fit_a_test_without_one() {
    let build = |tc: &mut TestContext, may_restart: bool| {
        let c = Cluster::of(tc, [Node::holding([7])]);
        may_restart.then(|| tc.may_restart(&c.nodes[0], Node::forgetful));
        tc.always(c.has(0, [7])).body(());
    };
    let found = explore(10, |tc| build(tc, true)).await.unwrap_err();
    let mut tc = TestContext::new();
    build(&mut tc, false);
    assert_fails(tc.replay(found.schedule().clone()).check().await, FailureKind::Replay, &[]);
}

#[test]
fn restarts_are_explored_on_several_threads_and_a_real_clock() {
    let verdict = explore(100, |tc| {
        let node = tc.under_test(Writer::default());
        let stages = tc.states([&node], |node| node.0.lock().unwrap().clone());
        tc.may_restart(&node, std::mem::take).body(stages.satisfy(|all| all != [[1, 2]]).holds());
    });
    let verdict = threaded_runtime().block_on(verdict);
    assert_fails(verdict, FailureKind::Inspection, &["Writer restarts"]);
}

#[tokio::test(start_paused = true)]
async fn time_that_passes_in_a_run_step_leaves_restarts_untried() {
    for (length, is_exhaustive) in [(0, true), (10, false)] {
        let exploring = explore(100, |tc| {
            let c = Cluster::idle(tc, 1);
            tc.may_restart(&c.nodes[0], Node::forgetful).body(run(move || sleep(ms(length))));
        });
        assert_eq!(exploring.await.unwrap().is_exhaustive(), is_exhaustive);
    }
}
