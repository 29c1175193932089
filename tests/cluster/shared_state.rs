//! Conditions on state that a task changes, and not a handler.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use futures::FutureExt;
use kompics_testing::States;
use tokio::task::{LocalSet, spawn_local, yield_now};
use tokio::time::sleep;

use crate::fixtures::*;

#[derive(Clone, Copy, Debug)]
enum Writer {
    Future,
    Tracked,
    Untracked,
}

/// Values, each with the milliseconds since the one before.
type Script = &'static [(u64, u32)];

#[derive(Clone, Default)]
struct Gauge {
    value: Arc<AtomicU32>,
    own_script: Script,
}

async fn write(value: Arc<AtomicU32>, script: Script) {
    for (pause, new) in script {
        if *pause == 0 {
            yield_now().await
        } else {
            sleep(ms(*pause)).await
        }
        value.store(*new, Relaxed);
    }
}

#[async_trait]
impl Component for Gauge {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        if !self.own_script.is_empty() {
            ctx.spawn(write(Arc::clone(&self.value), self.own_script));
        }
        Ok(())
    }
}

#[async_trait]
impl Receive<()> for Gauge {
    async fn receive(&mut self, (): (), _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

fn view(tc: &mut TestContext, gauges: impl IntoIterator<Item = Gauge>) -> States<u32> {
    let nodes: Vec<_> = gauges.into_iter().map(|it| tc.under_test(it)).collect();
    tc.states(&nodes, |it| it.value.load(Relaxed))
}

/// The first of `count` gauges follows the script.
fn gauges(tc: &mut TestContext, count: usize, writer: Writer, script: Script) -> States<u32> {
    let mut gauges: Vec<_> = (0..count).map(|_| Gauge::default()).collect();
    let writing = write(Arc::clone(&gauges[0].value), script);
    match writer {
        Writer::Future => gauges[0].own_script = script,
        Writer::Tracked => {
            tc.spawn("writer", writing.then(|()| std::future::pending::<()>()));
        }
        Writer::Untracked => drop(tokio::spawn(writing)),
    }
    view(tc, gauges)
}

/// Each kind of context, size of cluster and writer.
fn set_ups(script: Script) -> impl Iterator<Item = (TestContext, States<u32>, Writer)> {
    let writers = [Writer::Future, Writer::Tracked, Writer::Untracked];
    let sized = writers.into_iter().flat_map(|writer| [(1, writer), (40, writer)]);
    let contexts = sized.flat_map(|it| [(false, it), (true, it)]);
    contexts.map(move |(is_strict, (count, writer))| {
        let mut tc = if is_strict { TestContext::strict() } else { TestContext::new() };
        let states = gauges(&mut tc, count, writer, script);
        (tc, states, writer)
    })
}

const BLIP: Script = &[(10, 1), (1, 0)];

#[tokio::test(start_paused = true)]
async fn always_sees_a_state_that_lasts_a_millisecond() {
    for (mut tc, states, _) in set_ups(BLIP) {
        tc.always(states.satisfy(|all| all[0] == 0)).body(quiet(ms(100)));
        assert_fails(tc.check().await, FailureKind::Inspection, &["outside its handlers"]);
    }
}

#[tokio::test(start_paused = true)]
async fn so_does_sometimes() {
    for (mut tc, states, _) in set_ups(BLIP) {
        tc.sometimes(states.satisfy(|all| all[0] == 1)).body(quiet(ms(100)));
        tc.check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn eventually_ends_at_the_instant_of_the_change() {
    for limit in [10, 50] {
        for (mut tc, states, writer) in set_ups(&[(10, 1), (1, 2)]) {
            let is = |value| states.satisfy(move |all| all[0] == value);
            tc.body((is(1).eventually().within(ms(limit)), is(1).holds()));
            tc.check().await.unwrap_or_else(|failure| panic!("{writer:?}: {failure}"));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn eventually_still_fails_if_the_change_is_late() {
    for (mut tc, states, _) in set_ups(&[(11, 1)]) {
        tc.body(states.satisfy(|all| all[0] == 1).eventually().within(ms(10)));
        assert_fails(tc.check().await, FailureKind::Missing, &[]);
    }
}

#[tokio::test(start_paused = true)]
async fn each_turn_of_a_components_own_future_is_seen() {
    let mut tc = TestContext::strict();
    let states = gauges(&mut tc, 1, Writer::Future, &[(0, 1), (0, 0)]);
    tc.always(states.satisfy(|all| all == [0])).body(());
    assert_fails(tc.check().await, FailureKind::Inspection, &[]);
}

#[tokio::test(start_paused = true)]
async fn so_is_each_turn_of_a_run_step() {
    let (mut tc, gauge) = (TestContext::strict(), Gauge::default());
    let states = view(&mut tc, [gauge.clone()]);
    tc.always(states.satisfy(|all| all == [0]));
    tc.body(run(move || write(Arc::clone(&gauge.value), BLIP)));
    assert_fails(tc.check().await, FailureKind::Inspection, &[]);
}

#[tokio::test(start_paused = true)]
async fn no_verdict_rests_on_one_new_view_and_one_old() {
    let mut tc = TestContext::strict();
    let first = Gauge { own_script: BLIP, ..Gauge::default() };
    let second = Gauge { own_script: &[], ..first.clone() };
    let states = view(&mut tc, [first, second]);
    tc.always(states.satisfy(|all| all[0] == all[1])).body(quiet(ms(20)));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_change_by_a_task_that_is_not_counted_is_seen_before_the_verdict() {
    for count in [1, 40] {
        let check = async {
            let (mut tc, gauge) = (TestContext::new(), Gauge::default());
            spawn_local(write(Arc::clone(&gauge.value), &[(10, 1)]));
            let states = view(&mut tc, vec![gauge; count]);
            tc.always(states.satisfy(|all| all[0] == 0)).body(quiet(ms(20))).check().await
        };
        assert_fails(LocalSet::new().run_until(check).await, FailureKind::Inspection, &[]);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn eventually_waits_for_a_task_on_another_thread() {
    let mut tc = TestContext::new();
    let states = gauges(&mut tc, 1, Writer::Untracked, &[(20, 1)]);
    tc.body(states.satisfy(|all| all == [1]).eventually()).check().await.unwrap();
}
