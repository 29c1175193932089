//! With `may_preempt`, a call or an event may overtake runnable tasks. Other steps never do.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use kompics_testing::prelude::*;
use kompics_testing::{HandleRef, once, spawn};
use tokio::sync::mpsc;

use crate::harness::*;
use crate::support::*;

type Cell = Arc<AtomicU32>;

/// What does the work that a call or a handler leaves behind.
#[derive(Clone, Copy, Debug)]
pub enum Worker {
    Task,
    Spawned,
    Untracked,
}

const WORKERS: [Worker; 3] = [Worker::Task, Worker::Spawned, Worker::Untracked];

/// A counter that goes up some time after it has been told to.
#[derive(Clone)]
pub struct Lazy {
    cell: Cell,
    worker: Worker,
    jobs: mpsc::UnboundedSender<()>,
}

impl Lazy {
    pub fn new(tc: &mut TestContext, worker: Worker) -> Self {
        let (cell, (jobs, mut queue)) = (Cell::default(), mpsc::unbounded_channel());
        let shared = Arc::clone(&cell);
        if matches!(worker, Worker::Task) {
            tc.spawn("worker", async move {
                while queue.recv().await.is_some() {
                    shared.fetch_add(1, SeqCst);
                }
            });
        }
        Self { cell, worker, jobs }
    }

    pub fn add(&self) {
        let cell = Arc::clone(&self.cell);
        let job = async move { _ = cell.fetch_add(1, SeqCst) };
        match self.worker {
            Worker::Task => self.jobs.send(()).unwrap(),
            Worker::Spawned => _ = spawn(job),
            Worker::Untracked => _ = tokio::spawn(job),
        }
    }

    pub fn get(&self) -> u32 {
        self.cell.load(SeqCst)
    }
}

/// Notes the count at each ping, and then adds to it.
struct Server(Lazy, Vec<u32>);

impl Component for Server {}

#[async_trait]
impl Provide<PingPong> for Server {
    async fn handle(&mut self, _: Ping, _: &mut Context<Self>) -> Handled {
        self.1.push(self.0.get());
        self.0.add();
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn the_next_call_overtakes_a_worker() {
    for worker in WORKERS {
        let test = |tc: &mut TestContext| {
            let lazy = Lazy::new(tc.may_preempt(), worker);
            let lazy = tc.handle("lazy", lazy);
            let get = lazy.call(async |it| assert!(it.get() == 1, "the forbidden outcome"));
            tc.body((lazy.call(async |it| it.add()).gives(()), get.gives(())));
        };
        assert_found(worker, test).await;
    }
}

#[tokio::test(start_paused = true)]
async fn the_next_event_overtakes_a_worker() {
    for worker in WORKERS {
        let test = |tc: &mut TestContext| {
            let lazy = Lazy::new(tc.may_preempt(), worker);
            let (server, pinger) =
                (tc.under_test(Server(lazy, vec![])), tc.peer(Pinger::sending([1, 2])));
            tc.connect(&server.provided::<PingPong>(), &pinger.required());
            let look = |it: &Server| assert!(it.1 != [0, 0], "the forbidden outcome");
            tc.allow(anything()).body((quiet(ms(1)), inspect(&server, look)));
        };
        assert_found(worker, test).await;
    }
}

#[tokio::test(start_paused = true)]
async fn the_first_call_overtakes_what_the_set_up_has_begun() {
    for worker in WORKERS {
        let test = |tc: &mut TestContext| {
            let lazy = Lazy::new(tc.may_preempt(), worker);
            lazy.add();
            let look = async |it: HandleRef<Lazy>| assert!(it.get() == 1, "the forbidden outcome");
            let look = tc.handle("lazy", lazy).call(look);
            tc.body(look.gives(()));
        };
        assert_found(worker, test).await;
    }
}

#[derive(Clone, Copy, Debug)]
enum Look {
    Once,
    Run,
    Inspect,
    Trigger,
    AfterQuiet,
    Verdict,
}

#[tokio::test(start_paused = true)]
async fn any_other_step_sees_settled_tasks() {
    use Look::*;
    let looks = [Once, Run, Inspect, Trigger, AfterQuiet, Verdict];
    for (worker, look) in WORKERS.into_iter().flat_map(|it| looks.map(|look| (it, look))) {
        let exploring = explore(PLENTY, |tc| {
            let lazy = Lazy::new(tc.may_preempt(), worker);
            let server = tc.under_test(Server(lazy.clone(), vec![]));
            let (port, handle) = (server.provided::<PingPong>(), tc.handle("lazy", lazy.clone()));
            let add = handle.call(async |it| it.add());
            let last = match look {
                Once => once(move || assert_eq!(lazy.get(), 2)),
                Run => run(move || {
                    assert_eq!(lazy.get(), 2);
                    async {}
                }),
                Inspect => inspect(&server, |it| it.0.get() == 2),
                Trigger => {
                    (trigger(&port, Ping(0)), inspect(&server, |it| it.1 == [2])).into_spec()
                }
                AfterQuiet => (quiet(ms(1)), handle.call(async |it| it.get()).gives(2)).into_spec(),
                Verdict => ().into_spec(),
            };
            // A later step makes a head start worth trying.
            let is_last = matches!(look, Verdict);
            let tail = if is_last { vec![] } else { vec![add.gives(())] };
            tc.body((add.gives(()), add.gives(()), last, tail));
        });
        let verdict = exploring.strict().await;
        let exploration = verdict.unwrap_or_else(|it| panic!("{worker:?}, {look:?}\n{it}"));
        assert!(exploration.is_exhaustive(), "{worker:?}, {look:?}\n{exploration}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_verdict_sees_a_worker_that_was_overtaken() {
    for worker in WORKERS {
        let mut counters = Vec::new();
        let exploring = explore(PLENTY, |tc| {
            let lazy = Lazy::new(tc.may_preempt(), worker);
            counters.push(Arc::clone(&lazy.cell));
            let add = tc.handle("lazy", lazy).call(async |it| it.add());
            tc.set_quiet_period(ms(0)).body(repeat(3, add.gives(())));
        });
        assert!(exploring.strict().await.unwrap().runs() > 1);
        assert!(counters.iter().all(|it| it.load(SeqCst) == 3), "{worker:?}: {counters:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn no_time_passes_while_an_overtaken_worker_can_run() {
    for worker in WORKERS {
        let exploring = explore(PLENTY, |tc| {
            let lazy = Lazy::new(tc.may_preempt(), worker);
            let lazy = tc.handle("lazy", lazy);
            let get_later = lazy.call(async |it| {
                tokio::time::sleep(ms(1)).await;
                it.get()
            });
            tc.body((lazy.call(async |it| it.add()).gives(()), get_later.gives(1)));
        });
        let exploration = exploring.strict().await.unwrap_or_else(|it| panic!("{worker:?}\n{it}"));
        assert!(exploration.is_exhaustive(), "{worker:?}\n{exploration}");
    }
}
