//! `always`, `holds`, `eventually` and `sometimes` in a plain check.

use kompics_testing::interleave;
use tokio::time::sleep;

use crate::fixtures::*;

/// Takes 100 ms to start, and is at 1 when it has.
struct Slow(u32);

#[async_trait]
impl Component for Slow {
    async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
        sleep(ms(100)).await;
        self.0 = 1;
        Ok(())
    }
}

/// Counts to 3 and back to 0 in one instant, by messages to itself.
struct Flicker(u32);

#[async_trait]
impl Component for Flicker {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        [1, 2, 3, 0].into_iter().for_each(|value: u32| _ = ctx.after(ms(10), value));
        Ok(())
    }
}

#[async_trait]
impl Receive<u32> for Flicker {
    async fn receive(&mut self, value: u32, _: &mut Context<Self>) -> Handled {
        self.0 = value;
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_broken_invariant_is_reported_with_its_name_line_and_views() {
    for mut tc in contexts() {
        let c = Cluster::of(&mut tc, [Node::sending(1, [1, 2, 3]), Node::idle()]);
        let line = line!() + 1;
        tc.always(c.got.satisfy(|all| all[1].len() < 2).named("at most one"));
        tc.allow(anything()).body(());
        let phrases = ["at most one", "n0: []", "n1: [1, 2]"];
        assert_at(&assert_fails(tc.check().await, FailureKind::Inspection, &phrases), line);
    }
}

#[tokio::test(start_paused = true)]
async fn always_looks_at_the_first_state() {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 2);
    tc.always(c.has(0, [1])).body(());
    assert_fails(tc.check().await, FailureKind::Inspection, &[]);
}

#[tokio::test(start_paused = true)]
async fn always_waits_for_every_start_and_for_that_of_a_restart() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let nodes = [Slow(0), Slow(0)].map(|node| tc.under_test(node));
    let started = tc.states(&nodes, |node| node.0).satisfy(|all| all == [1, 1]);
    tc.always(started.clone());
    tc.body((started.holds(), nodes[0].restart(|_| Slow(0)), started.holds()));
    assert_eq!(tc.check().await?.elapsed(), ms(200));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn one_that_crashes_as_it_starts_shows_the_state_that_it_left() {
    let mut tc = TestContext::new();
    let nodes = [Slow(0), Slow(0)].map(|node| tc.under_test(node).named("slow"));
    let started = tc.states(&nodes, |node| node.0).satisfy(|all| all == [1, 1]);
    tc.always(started).body(nodes[0].crash());
    assert_fails(tc.check().await, FailureKind::Inspection, &["(crashed): 0"]);
}

#[tokio::test(start_paused = true)]
async fn each_kind_sees_a_state_that_lasts_for_one_handler() -> Result<(), Failure> {
    let flicker = |tc: &mut TestContext| {
        let node = tc.under_test(Flicker(0));
        tc.states([&node], |node| node.0)
    };
    let mut tc = TestContext::new();
    let states = flicker(&mut tc);
    tc.sometimes(states.satisfy(|all| all == [1]));
    tc.body((
        states.satisfy(|all| all == [2]).eventually(),
        states.satisfy(|all| all == [0]).holds(),
    ));
    tc.check().await?;

    let mut tc = TestContext::new();
    let states = flicker(&mut tc);
    tc.always(states.satisfy(|all| all != [2])).body(quiet(ms(20)));
    assert_fails(tc.check().await, FailureKind::Inspection, &["Flicker: 2"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn always_looks_after_a_restart() {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::holding([7])]);
    tc.always(c.has(0, [7])).body(c.nodes[0].restart(Node::forgetful));
    assert_fails(tc.check().await, FailureKind::Inspection, &["n0: []"]);
}

#[tokio::test(start_paused = true)]
async fn always_does_not_see_what_a_restart_takes_from_the_old_state() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::holding([7])]);
    tc.always(c.has(0, [7])).body(c.nodes[0].restart(std::mem::take));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn always_lasts_into_later_checks_and_can_be_added_between_them() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 1);
    tc.always(c.has(0, []).named("first")).body(()).check().await?;
    tc.body(trigger(&c.port(0), packet(0, 1)));
    assert_fails(tc.check().await, FailureKind::Inspection, &["first"]);

    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 1);
    tc.body(()).check().await?;
    tc.always(c.has(0, [1]).named("second")).body(());
    assert_fails(tc.check().await, FailureKind::Inspection, &["second"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn an_invariant_that_breaks_after_the_last_check_fails_the_shutdown() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let node = tc.under_test(Flicker(0));
    let states = tc.states([&node], |node| node.0);
    tc.always(states.satisfy(|all| all != [2])).set_quiet_period(ms(1)).body(()).check().await?;
    sleep(ms(20)).await;
    assert_fails(tc.shutdown().await, FailureKind::Inspection, &["Flicker: 2"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_crashed_component_shows_the_state_that_it_left() {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::holding([7]), Node::idle()]);
    tc.body((c.nodes[0].crash(), c.has(0, [7]).holds(), c.has(1, [7]).holds()));
    assert_fails(tc.check().await, FailureKind::Inspection, &["n0 (crashed): [7]", "n1: []"]);
}

#[tokio::test(start_paused = true)]
async fn holds_lets_tolerated_events_through_but_no_time_pass() {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [1]).at(1, 1, 2), Node::relay(2), Node::idle()]);
    tc.allow(anything()).body(c.has(2, [1]).holds());
    let line = line!() + 1;
    tc.body(c.has(2, [1, 2]).named("both").holds());
    let failure = assert_fails(tc.check().await, FailureKind::Inspection, &["both", "n2: [1]"]);
    assert_at(&failure, line);
}

#[tokio::test(start_paused = true)]
async fn holds_goes_ahead_of_an_event_that_a_later_step_expects() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [1]), Node::idle()]);
    tc.body((c.has(1, []).holds(), expect(c.net.delivers_any()), c.has(1, [1]).holds()));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn eventually_ends_as_soon_as_it_is_true() -> Result<(), Failure> {
    for mut tc in contexts() {
        let c = Cluster::of(&mut tc, [Node::idle().at(40, 1, 1).at(40, 1, 2), Node::idle()]);
        let steps = (c.has(1, []).eventually(), c.has(1, [1]).eventually().allow(anything()));
        tc.body((steps, expect(c.port(1).receives(packet(1, 2)))));
        assert_eq!(tc.check().await?.elapsed(), ms(40));
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn eventually_is_missing_after_its_within_or_the_timeout() {
    for (limit, is_within, passes) in
        [(39, true, false), (40, true, true), (39, false, false), (40, false, true)]
    {
        let mut tc = TestContext::new();
        let c = Cluster::of(&mut tc, [Node::idle().at(20, 0, 0).at(40, 1, 1), Node::idle()]);
        let (step, line) = (c.has(1, [1]).named("arrival").eventually(), line!());
        tc.set_timeout(ms(if is_within { 1 } else { limit })).allow(anything());
        tc.body(if is_within { step.within(ms(limit)) } else { step });
        match tc.check().await {
            verdict if passes => drop(verdict.unwrap()),
            verdict => {
                let phrases = ["arrival", "39ms", "n1: []"];
                assert_at(&assert_fails(verdict, FailureKind::Missing, &phrases), line);
            }
        }
    }
}

#[tokio::test]
async fn eventually_fails_at_once_when_nothing_more_can_happen() {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 1);
    tc.set_timeout(ms(3_600_000)).body(c.has(0, [1]).eventually());
    assert_fails(tc.check().await, FailureKind::Missing, &["nothing more can happen"]);
}

#[tokio::test(start_paused = true)]
async fn eventually_lets_only_tolerated_events_pass() {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [1]), Node::idle()]);
    tc.body(c.has(1, [1]).eventually());
    assert_fails(tc.check().await, FailureKind::Unexpected, &["n1 receives"]);
}

#[tokio::test(start_paused = true)]
async fn eventually_forgets_what_was_true_before_its_step() {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 1);
    tc.body(repeat(2, (c.has(0, []).eventually(), trigger(&c.port(0), packet(0, 1)))));
    assert_fails(tc.check().await, FailureKind::Missing, &["n0: [1]"]);
}

#[tokio::test(start_paused = true)]
async fn eventually_waits_for_the_components_to_start() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let node = tc.under_test(Slow(0));
    let states = tc.states([&node], |node| node.0);
    tc.body(states.satisfy(|_| true).eventually());
    assert_eq!(tc.check().await?.elapsed(), ms(100));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_fault_during_eventually_is_the_verdict() {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::idle().at(10, 0, POISON)]);
    tc.allow(anything()).body(c.has(0, [1]).eventually());
    assert_fails(tc.check().await, FailureKind::Fault, &["poisoned"]);
}

#[tokio::test(start_paused = true)]
async fn a_branch_may_have_holds_but_not_eventually() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::idle().at(10, 1, 1), Node::idle()]);
    tc.body(interleave((c.has(1, []).holds(), expect(c.net.delivers_any())))).check().await?;
    tc.body(interleave((c.has(1, [1]).eventually(), expect(c.net.delivers_any()))));
    assert_fails(tc.check().await, FailureKind::InvalidSpec, &["branch"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_step_can_read_a_slot() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [7]).at(10, 0, 7), Node::idle()]);
    let seen = Slot::<Packet>::new();
    let first = expect(c.net.delivers_any().capture(&seen, Packet::clone));
    let has_it = c.got.satisfy(move |all| all[0] == [seen.get().value]);
    tc.allow(anything()).body((first, has_it.eventually(), has_it.holds()));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn sometimes_is_missing_if_it_was_never_true() {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [1, 2]), Node::idle()]);
    tc.sometimes(c.has(1, [])).sometimes(c.has(1, [1])).allow(anything()).body(());
    let line = line!() + 1;
    tc.sometimes(c.has(1, [2]).named("overtaking"));
    assert_at(&assert_fails(tc.check().await, FailureKind::Missing, &["overtaking"]), line);
}

#[tokio::test(start_paused = true)]
async fn sometimes_is_about_the_next_check_and_yields_to_another_failure() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 1);
    tc.sometimes(c.has(0, [])).body(trigger(&c.port(0), packet(0, 1))).check().await?;
    tc.sometimes(c.has(0, [1])).body(()).check().await?;
    tc.sometimes(c.has(0, [])).body(c.has(0, [2]).holds());
    assert_fails(tc.check().await, FailureKind::Inspection, &[]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_peer_can_be_viewed() {
    let mut tc = TestContext::new();
    let nodes = [tc.under_test(Flicker(0)), tc.peer(Flicker(0)).named("peer")];
    let states = tc.states(&nodes, |node| node.0);
    tc.always(states.satisfy(|all| all[1] != 3)).body(quiet(ms(20)));
    assert_fails(tc.check().await, FailureKind::Inspection, &["peer: 3"]);
}

#[tokio::test(start_paused = true)]
async fn the_report_of_a_large_cluster_stays_short_and_shows_the_culprit() {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 200);
    tc.always(c.got.satisfy(|all| all.iter().all(Vec::is_empty)));
    tc.body(trigger(&c.port(150), packet(0, 7)));
    let failure = assert_fails(tc.check().await, FailureKind::Inspection, &["n150: [7]"]);
    assert!(failure.to_plain_text().lines().count() < 60, "{failure}");
}

/// The child writes to the disk after a millisecond.
struct Composite {
    disk: std::sync::Arc<std::sync::Mutex<u8>>,
    depth: u8,
}

#[async_trait]
impl Component for Composite {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        match self.depth.checked_sub(1) {
            Some(depth) => _ = ctx.create(Self { disk: self.disk.clone(), depth }),
            None => _ = ctx.after(ms(1), 7),
        }
        Ok(())
    }
}

#[async_trait]
impl Receive<u8> for Composite {
    async fn receive(&mut self, value: u8, _: &mut Context<Self>) -> Handled {
        *self.disk.lock().unwrap() = value;
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_view_is_taken_after_the_handlers_of_children_too() {
    for (depth, mut tc) in (1..).zip(contexts()) {
        let nodes = [tc.under_test(Composite { disk: Default::default(), depth })];
        let disks = tc.states(&nodes, |node| *node.disk.lock().unwrap());
        tc.always(disks.satisfy(|all| all == [0])).body(quiet(ms(5)));
        assert_fails(tc.check().await, FailureKind::Inspection, &["Composite: 7"]);
    }
}

#[tokio::test(start_paused = true)]
async fn eventually_does_not_go_by_the_state_from_before_a_restart() {
    for (wanted, kind) in [(1, None), (7, Some(FailureKind::Missing))] {
        let mut tc = TestContext::new();
        let nodes = [tc.under_test(Slow(0))];
        let is_wanted = tc.states(&nodes, |it| it.0).satisfy(move |all| all == [wanted]);
        // The second restart leaves a view with the wanted value, and `on_start` then makes it 1.
        tc.body((
            quiet(ms(150)),
            nodes[0].restart(move |_| Slow(wanted)),
            nodes[0].restart(|_| Slow(0)),
        ));
        let verdict = tc.set_quiet_period(ms(0)).body(is_wanted.eventually()).check().await;
        assert_eq!(verdict.as_ref().err().map(Failure::kind), kind);
        assert!(verdict.ok().is_none_or(|report| report.elapsed() == ms(250)));
    }
}

#[tokio::test(start_paused = true)]
async fn always_sees_what_the_check_has_captured() {
    for (most, kind) in [(2, None), (1, Some(FailureKind::Inspection))] {
        let mut tc = TestContext::new();
        let (c, limit) = (Cluster::idle(&mut tc, 1), Slot::new());
        let first = c.net.delivers_any().capture(&limit, |it| it.value as usize);
        tc.always(c.got.satisfy(move |all| limit.try_get().is_none_or(|it| all[0].len() <= it)));
        tc.body((c.send(0, 0, most), expect(first), trigger(&c.port(0), packet(0, 9))));
        assert_eq!(tc.check().await.err().map(|it| it.kind()), kind);
    }
}

#[tokio::test(start_paused = true)]
async fn a_capture_alone_makes_the_conditions_look_again() {
    let mut tc = TestContext::new();
    let (c, acked) = (Cluster::idle(&mut tc, 2), Slot::new());
    let ack = c.net.delivers_any().capture(&acked, |it| it.value as usize);
    let stored = tc.states(&c.nodes[..1], |node| node.got.len());
    tc.always(stored.satisfy(move |all| acked.try_get().is_none_or(|it| it <= all[0])));
    assert_fails(
        tc.body((c.send(0, 1, 6), expect(ack))).check().await,
        FailureKind::Inspection,
        &[],
    );
}

#[tokio::test(start_paused = true)]
async fn conditions_do_not_see_what_another_context_has_captured() {
    let seen = Slot::new();
    for _ in 0..2 {
        let mut tc = TestContext::new();
        let (c, own) = (Cluster::idle(&mut tc, 1), seen.clone());
        tc.always(c.got.satisfy(move |all| all[0].last().copied() == own.try_get()));
        tc.body((c.send(0, 0, 6), expect(c.net.delivers_any().capture(&seen, |it| it.value))));
        tc.check().await.unwrap();
        assert_eq!(seen.get(), 6);
    }
}
