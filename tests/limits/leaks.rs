//! However a test ends, it leaves no task, thread or memory behind.

use std::future::pending;
use std::sync::Arc;

use kompics_testing::prelude::*;
use peak_alloc::PeakAlloc;
use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot};

use crate::child::{is_child, rerun};
use crate::fixtures::{Echo, Mirror};
use crate::support::{Pong, ms, paused_runtime, threaded_runtime};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// Its count of references tells whether everything that held it is gone.
type Token = Arc<()>;

/// Puts its token in a timer, a spawned future, a child and an event.
struct Hoarder {
    token: Token,
    has_child: bool,
}

#[async_trait]
impl Component for Hoarder {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        let token = self.token.clone();
        ctx.every(ms(3_600_000), token.clone());
        ctx.request::<Echo<Token>>(token.clone());
        if self.has_child {
            ctx.create(Self { token: token.clone(), has_child: false });
        }
        ctx.spawn(async move {
            pending::<()>().await;
            token
        });
        Ok(())
    }
}

#[async_trait]
impl Receive<Token> for Hoarder {
    async fn receive(&mut self, _: Token, _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

#[async_trait]
impl Require<Echo<Token>> for Hoarder {
    async fn handle(&mut self, _: Token, _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

#[derive(Clone, Copy, Debug)]
enum Ending {
    NeverStarted,
    Passed,
    ShutDown,
    Failed,
    Cancelled,
}

const ENDINGS: [Ending; 5] =
    [Ending::NeverStarted, Ending::Passed, Ending::ShutDown, Ending::Failed, Ending::Cancelled];

/// Runs a test that uses every kind of resource, and drops its context.
async fn run_and_drop(ending: Ending, token: &Token) {
    let mut tc = TestContext::new();
    let hoarder = tc.under_test(Hoarder { token: token.clone(), has_child: true });
    let mirror = tc.peer(Mirror).provided::<Echo<Token>>();
    let port = hoarder.required();
    let held = token.clone();
    tc.connect_filtered(&mirror, &port, move |it| Arc::ptr_eq(it, &held), |_| true);

    let (requests, mut inbox) = mpsc::channel::<Token>(1);
    let (outbox, replies) = mpsc::channel(1);
    let (input, output) = (tc.input("in", requests), tc.output("out", replies));
    tc.pipe(&output, &input);
    tc.spawn("keeper", async move {
        let _kept: (_, mpsc::Sender<Token>) = (inbox.recv().await, outbox);
        pending::<()>().await
    });

    let request = port.sends_any().capture(&Slot::new(), Token::clone);
    let opening = (trigger(&input, token.clone()), expect(request));
    tc.set_quiet_period(ms(1)).allow(port.receives_any());
    match ending {
        Ending::NeverStarted => {}
        Ending::Passed => drop(tc.body(opening).check().await.unwrap()),
        Ending::ShutDown => {
            tc.body(opening).check().await.unwrap();
            tc.shutdown().await.unwrap();
        }
        Ending::Failed => drop(tc.body(emit(&port, token.clone())).check().await.unwrap_err()),
        Ending::Cancelled => {
            let (reached, halfway) = oneshot::channel();
            let mut reached = Some(reached);
            let signal = run(move || {
                reached.take().unwrap().send(()).unwrap();
                async {}
            });
            tc.body((
                opening,
                repeat(3, trigger(&input, token.clone())),
                signal,
                quiet(ms(30_000)),
            ));
            tokio::select! {
                biased;
                _ = halfway => {}
                verdict = tc.check() => panic!("the check was to be cancelled: {verdict:?}"),
            }
        }
    }
}

/// An aborted task goes when the runtime next looks at it, so this yields until `is_clean`.
async fn eventually(what: &str, is_clean: impl Fn() -> bool) {
    let began = std::time::Instant::now();
    while !is_clean() {
        assert!(began.elapsed() < ms(20_000), "{what}");
        tokio::task::yield_now().await;
    }
}

async fn tasks_end() {
    eventually("a task is left", || Handle::current().metrics().num_alive_tasks() == 0).await;
}

#[test]
fn no_task_or_value_outlives_its_context() {
    for runtime in [paused_runtime(), threaded_runtime()] {
        for ending in ENDINGS {
            runtime.block_on(async {
                let token = Token::default();
                run_and_drop(ending, &token).await;
                tasks_end().await;
                let complaint = format!("a value is left after {ending:?}");
                eventually(&complaint, || Arc::strong_count(&token) == 1).await;
            });
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_failure_and_a_port_keep_no_component_or_event_alive() {
    let token = Token::default();
    let mut tc = TestContext::new();
    let hoarder = tc.under_test(Hoarder { token: token.clone(), has_child: true });
    let port = hoarder.required::<Echo<Token>>();
    let failure = tc.body(emit(&port, token.clone())).check().await.unwrap_err();
    drop((tc, hoarder));
    tasks_end().await;
    assert_eq!(Arc::strong_count(&token), 1, "{failure}");
}

#[test]
fn the_heap_does_not_grow_with_the_number_of_contexts() {
    if !is_child() {
        return drop(rerun(&[]));
    }
    paused_runtime().block_on(async {
        let mut usage = Vec::with_capacity(12);
        for _ in 0..12 {
            for ending in ENDINGS {
                run_and_drop(ending, &Token::default()).await;
            }
            tasks_end().await;
            usage.push(HEAP.current_usage());
        }
        // The first rounds grow the runtime's own buffers.
        assert!(usage[11] <= usage[5] + 256, "{usage:?}");
    });
}

#[test]
fn the_heap_does_not_grow_with_the_number_of_events() {
    if !is_child() {
        return drop(rerun(&[]));
    }
    let peak = |rounds| {
        HEAP.reset_peak_usage();
        paused_runtime().block_on(async {
            let (mut tc, port) = crate::fixtures::mirror();
            tc.body(repeat(rounds, (trigger(&port, Pong(1)), expect(port.sends(Pong(1))))));
            tc.check().await.unwrap();
        });
        HEAP.peak_usage()
    };
    let (few, many) = (peak(500), peak(5_000));
    assert!(many < few + 4_000, "{few} bytes, then {many}");
}

#[cfg(target_os = "linux")]
#[test]
fn the_time_limit_has_a_thread_only_while_a_check_waits() {
    use futures::poll;

    use crate::fixtures::ponger;
    use crate::support::Ping;

    if !is_child() {
        return drop(rerun(&[]));
    }
    let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
    let before = threads();
    paused_runtime().block_on(async {
        let (mut tc, port) = ponger();
        let round = (trigger(&port, Ping(1)), expect(port.sends_any()));
        let count = expect(port.sends_if(move |_| threads() == before));
        tc.body((round, trigger(&port, Ping(2)), count)).check().await.unwrap();

        let mut check = Box::pin(tc.body(quiet(ms(5))).check());
        assert!(poll!(&mut check).is_pending());
        assert_eq!(threads(), before + 1);
        drop(check);
        eventually("a thread is left", || threads() == before).await;
    });
}
