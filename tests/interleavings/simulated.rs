//! Random programs under `simulate`.

use kompics_testing::{Simulate, cancellable, simulate, tracked};
use tokio::time::sleep;

use crate::harness::*;
use crate::program::{Memory, Program};
use crate::support::ms;

#[derive(Clone, Copy, Debug)]
enum Host {
    Join,
    NestedJoin,
    Spawn,
}

fn simulation(program: &Program, host: Host, judge: &Judge) -> Simulate {
    let (preemptions, inputs) = (program.preemptions, (program.clone(), judge.clone()));
    let simulation = simulate(PLENTY, move || {
        let ((program, judge), memory) = (inputs.clone(), Memory::default());
        async move {
            match host {
                Host::Join => program.joined(&memory).await,
                Host::NestedJoin => tracked(async { program.joined(&memory).await }).await,
                Host::Spawn => {
                    program.spawn_all(&memory);
                    sleep(ms(10)).await;
                }
            }
            judge.look_at(&memory);
        }
    });
    simulation.with_max_preemptions(preemptions)
}

async fn compare(host: Host) {
    for seed in seeds(8) {
        let (program, judge) = (Program::random(seed), Judge::default());
        judge.assert_saw_all(&program, simulation(&program, host, &judge).seed(seed).await);

        let judge = Judge::forbidding(&program, seed);
        let failing = || simulation(&program, host, &judge);
        let schedule = forbidden_schedule(&program, failing().seed(seed).await);
        forbidden_schedule(&program, failing().replay(schedule).await);
    }
}

#[tokio::test]
async fn joined_futures_have_every_order() {
    compare(Host::Join).await;
}

#[tokio::test]
async fn futures_inside_a_tracked_one_have_every_order() {
    compare(Host::NestedJoin).await;
}

#[tokio::test]
async fn spawned_tasks_have_every_order() {
    compare(Host::Spawn).await;
}

#[tokio::test]
async fn an_await_after_a_cancellable_future_is_not_one_of_its_own() {
    let verdict = simulate(PLENTY, || async {
        let free = tokio::sync::Mutex::new(());
        cancellable(async { drop(free.lock().await) }).await;
        drop(free.lock().await);
    });
    assert_covers_all(&verdict.await.unwrap(), "two awaits");
}
