//! Random programs in a strict exploration, in each place where a spec can have code.

use futures::future::BoxFuture;
use kompics_testing::once;
use kompics_testing::prelude::*;

use crate::harness::*;
use crate::program::{Memory, Program};
use crate::support::ms;

#[derive(Clone, Copy, Debug)]
enum Host {
    Tasks,
    Calls,
    JoinInTask,
    JoinInCall,
    JoinInHandler,
    JoinInRun,
    SpawnInSetUp,
    SpawnInTask,
    SpawnInStep,
}

struct Starter(Option<BoxFuture<'static, ()>>);

#[async_trait]
impl Component for Starter {
    async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
        self.0.take().unwrap().await;
        Ok(())
    }
}

fn set_up(tc: &mut TestContext, program: &Program, host: Host, judge: &Judge) {
    tc.may_preempt().set_max_preemptions(program.preemptions);
    let (memory, judge) = (Memory::default(), judge.clone());
    let (count, program, shared) = (program.actors.len(), program.clone(), memory.clone());
    let mut steps = Vec::new();
    match host {
        Host::Tasks => {
            for actor in 0..count {
                tc.spawn(format!("actor {actor}"), program.actor(actor, &shared));
            }
        }
        Host::Calls => {
            let handle = tc.handle("program", (program, shared));
            let call = |actor| handle.call(move |it| it.0.actor(actor, &it.1));
            let calls: Vec<_> = (0..count).map(call).collect();
            steps.extend(calls.iter().map(|call| call.start()));
            let ends = unordered(calls.iter().map(|call| call.ends()).collect::<Vec<_>>());
            steps.push(ends);
        }
        Host::JoinInTask => _ = tc.spawn("host", program.joined(&shared)),
        Host::JoinInCall => {
            steps.push(tc.handle("host", ()).call(move |_| program.joined(&shared)).gives(()));
        }
        Host::JoinInHandler => _ = tc.under_test(Starter(Some(program.joined(&shared)))),
        Host::JoinInRun => steps.push(run(move || program.joined(&shared))),
        Host::SpawnInSetUp => program.spawn_all(&shared),
        Host::SpawnInTask => _ = tc.spawn("host", async move { program.spawn_all(&shared) }),
        Host::SpawnInStep => steps.push(once(move || program.spawn_all(&shared))),
    }
    tc.body((steps, quiet(ms(10)), once(move || judge.look_at(&memory))));
}

async fn compare(host: Host) {
    for seed in seeds(5) {
        let (program, judge) = (Program::random(seed), Judge::default());
        let exploring = explore(PLENTY, |tc| set_up(tc, &program, host, &judge));
        judge.assert_saw_all(&program, exploring.strict().seed(seed).await);

        let judge = Judge::forbidding(&program, seed);
        assert_found(&program, |tc| set_up(tc, &program, host, &judge)).await;
    }
}

macro_rules! have_every_order {
    ($($name:ident: $host:ident,)*) => {$(
        #[tokio::test(start_paused = true)]
        async fn $name() {
            compare(Host::$host).await;
        }
    )*};
}

have_every_order! {
    tasks: Tasks,
    calls: Calls,
    futures_in_a_task: JoinInTask,
    futures_in_a_call: JoinInCall,
    futures_in_a_handler: JoinInHandler,
    futures_in_a_run_step: JoinInRun,
    tasks_spawned_by_the_set_up: SpawnInSetUp,
    tasks_spawned_by_a_task: SpawnInTask,
    tasks_spawned_by_a_step: SpawnInStep,
}
