//! Each `Limit`, at its boundary and against the runaway that it is there for.

use kompics_testing::prelude::*;

use crate::fixtures::{Job, ponger, worker};
use crate::support::{
    Ping, PingPong, Pong, Ponger, assert_fails, ms, paused_runtime, threaded_runtime,
};

/// Asserts that the test passes with the limit at `needed`, and fails with one less.
async fn assert_needs(limit: Limit, needed: usize, test: impl Fn() -> TestContext) {
    test().set_limit(limit, needed).check().await.unwrap();
    let phrases = [&format!("limit of {}\n", needed - 1), &*format!("Limit::{limit:?}")];
    assert_fails(test().set_limit(limit, needed - 1).check().await, FailureKind::Limit, &phrases);
}

/// Answers every pong with another ping.
struct Insistent;

#[async_trait]
impl Component for Insistent {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.request::<PingPong>(Ping(0));
        Ok(())
    }
}

#[async_trait]
impl Require<PingPong> for Insistent {
    async fn handle(&mut self, Pong(n): Pong, ctx: &mut Context<Self>) -> Handled {
        ctx.request::<PingPong>(Ping(n + 1));
        Ok(())
    }
}

fn rally() -> (TestContext, Provided<PingPong>) {
    let (mut tc, port) = ponger();
    let client = tc.peer(Insistent).required();
    tc.connect(&port, &client);
    (tc, port)
}

#[tokio::test]
async fn allowed_and_dropped_events_count_as_tolerated() {
    assert_needs(Limit::Tolerated, 5, || {
        let (mut tc, port) = worker();
        tc.allow(anything()).drop(port.sends(Pong(2))).body(trigger(&port, Job::Burst(5)));
        tc
    })
    .await;
}

#[tokio::test]
async fn a_step_starts_the_tolerated_count_again() {
    assert_needs(Limit::Tolerated, 4, || {
        let (mut tc, port) = worker();
        tc.allow(anything()).body((trigger(&port, Job::Burst(9)), expect(port.sends(Pong(4)))));
        tc
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn heartbeats_are_no_rally_as_time_passes_between_them() -> Result<(), Failure> {
    let (mut tc, port) = worker();
    tc.set_limit(Limit::Tolerated, 1).allow(anything());
    let report = tc.body((trigger(&port, Job::Every(ms(1))), quiet(ms(50)))).check().await?;
    assert!(report.trace().len() > 50);
    Ok(())
}

#[test]
fn an_endless_rally_ends_whatever_the_spec_waits_for() {
    let bodies: [fn(&Provided<PingPong>) -> Spec; 3] =
        [|_| seq(()), |port| expect(port.sends_if(|_| false)), |_| quiet(ms(1))];
    for runtime in [paused_runtime(), threaded_runtime()] {
        for body in bodies {
            let verdict = runtime.block_on(async {
                let (mut tc, port) = rally();
                tc.set_limit(Limit::Tolerated, 100).allow(anything());
                tc.body(body(&port)).check().await
            });
            assert_fails(verdict, FailureKind::Limit, &["endless rally", "Limit::Tolerated"]);
        }
    }
}

#[test]
fn an_endless_rally_between_peers_ends() {
    for runtime in [paused_runtime(), threaded_runtime()] {
        let verdict = runtime.block_on(async {
            let mut tc = TestContext::new();
            let (server, client) = (tc.peer(Ponger::default()), tc.peer(Insistent));
            tc.connect::<PingPong>(&server.provided(), &client.required());
            tc.set_limit(Limit::Tolerated, 0).body(()).check().await
        });
        assert_fails(verdict, FailureKind::Limit, &["endless rally", "10000 turns"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_rally_that_the_spec_follows_for_ever_ends_at_the_time_limit() {
    let (mut tc, _) = rally();
    tc.set_time_limit(ms(20)).body(repeat(.., expect(anything())));
    assert_fails(tc.check().await, FailureKind::Limit, &["time limit of 20ms"]);
}

#[tokio::test]
async fn events_queued_by_one_handler() {
    assert_needs(Limit::Queued, 10, || {
        let (mut tc, port) = worker();
        tc.allow(anything()).body(trigger(&port, Job::Burst(10)));
        tc
    })
    .await;
}

#[tokio::test]
async fn events_queued_by_many_triggers() {
    assert_needs(Limit::Queued, 10, || {
        let (mut tc, port) = ponger();
        tc.allow(anything()).body(repeat(10, trigger(&port, Ping(1))));
        tc
    })
    .await;
}

#[test]
fn a_flood_from_inside_one_handler_is_cut_short() {
    for runtime in [paused_runtime(), threaded_runtime()] {
        runtime.block_on(async {
            let (mut tc, port) = worker();
            tc.set_limit(Limit::Queued, 100).body(trigger(&port, Job::Burst(u32::MAX)));
            assert_fails(tc.check().await, FailureKind::Limit, &["flood", "Worker"]);
            tc.shutdown().await.unwrap();
        });
    }
}

#[tokio::test]
async fn a_flood_cannot_be_allowed_as_a_fault() {
    let mut tc = TestContext::new();
    let worker = tc.under_test(crate::fixtures::Worker);
    tc.set_limit(Limit::Queued, 100).allow(anything()).allow(worker.faults());
    tc.body(trigger(&worker.provided(), Job::Burst(u32::MAX)));
    assert_fails(tc.check().await, FailureKind::Limit, &["flood"]);
}

#[tokio::test(start_paused = true)]
async fn a_flood_of_timers() {
    let (mut tc, port) = worker();
    tc.set_limit(Limit::Queued, 10).body(repeat(11, trigger(&port, Job::After(ms(999), 0))));
    assert_fails(tc.check().await, FailureKind::Limit, &["flood", "Limit::Queued"]);
}

#[tokio::test(start_paused = true)]
async fn a_flood_into_the_mailbox_of_a_stuck_handler() {
    let (mut tc, port) = worker();
    tc.set_limit(Limit::Queued, 10).body(repeat(20, trigger(&port, Job::Hang)));
    assert_fails(tc.check().await, FailureKind::Limit, &["flood", "Worker"]);
}

#[tokio::test]
async fn live_readings() {
    assert_needs(Limit::Readings, 20, || {
        let (mut tc, port) = ponger();
        let branches: Vec<_> = (0..20).map(|n| expect(port.sends(Pong(n)))).collect();
        tc.body((trigger(&port, Ping(1)), one_of(branches)));
        tc
    })
    .await;
}

#[tokio::test]
async fn depth_counts_nested_blocks_but_no_plain_seq_and_no_neighbour() {
    assert_needs(Limit::Depth, 3, || {
        let (mut tc, port) = ponger();
        let round = seq((trigger(&port, Ping(1)), expect(port.sends_any())));
        let nest = repeat(2, seq(seq(repeat(2, round.allow(anything())))));
        tc.body((nest.clone(), nest));
        tc
    })
    .await;
}

#[tokio::test]
async fn size_counts_a_shared_part_for_each_use() {
    assert_needs(Limit::Size, 5, || {
        let (mut tc, port) = ponger();
        let (ping, pong) = (trigger(&port, Ping(1)), expect(port.sends_any()));
        tc.body((ping.clone(), pong.clone(), ping, pong));
        tc
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn every_setting_takes_its_largest_value() -> Result<(), Failure> {
    let (mut tc, port) = worker();
    for limit in [Limit::Tolerated, Limit::Queued, Limit::Readings, Limit::Depth, Limit::Size] {
        tc.set_limit(limit, usize::MAX);
    }
    let longest = std::time::Duration::MAX;
    tc.set_time_limit(longest).set_timeout(longest).set_quiet_period(longest);
    tc.set_trace_length(usize::MAX);
    tc.body((trigger(&port, Job::After(ms(5), 1)), expect(port.sends_any()).within(longest)));
    assert_eq!(tc.check().await?.elapsed(), ms(5));
    Ok(())
}
