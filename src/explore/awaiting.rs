//! Exploring a test whose set-up awaits.

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures::future::LocalBoxFuture;

use super::exploration::Exploration;
use super::options::{Options, option_setters};
use super::session::{Request, Session};
use crate::awaits::Execution;
use crate::base::{WallLimit, catch_async};
use crate::context::TestContext;
use crate::report::{Diagnosis, Failure, FailureKind};
use crate::scheduler::noting_spawns;

type Running<'a> = LocalBoxFuture<'a, Result<Exploration, Failure>>;

/// [`explore`](crate::explore()), with a set-up that awaits.
///
/// ```
/// # use kompics_testing::{explore_async, prelude::*};
/// # use tokio::sync::mpsc;
/// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() -> Result<(), Failure> {
/// explore_async(10, async |tc| {
///     let (sender, receiver) = mpsc::channel(1);
///     sender.send(7).await.unwrap();
///     let numbers = tc.output("numbers", receiver);
///     drop(sender);
///     tc.body((expect(numbers.sends(7)), expect(numbers.closes())));
/// })
/// .strict()
/// .await?;
/// # Ok(()) }
/// ```
#[track_caller]
pub fn explore_async<'a>(
    max_runs: usize,
    build: impl AsyncFnMut(&mut TestContext) + 'a,
) -> ExploreAsync<'a> {
    ExploreAsync {
        session: Session::new(Options::new(max_runs, true)),
        start: Some(Box::new(|session| Box::pin(serve(session, build)))),
        running: None,
    }
}

/// The future of [`explore_async`]. It is not `Send`.
#[must_use = "nothing is explored until this is awaited"]
pub struct ExploreAsync<'a> {
    session: Session,
    start: Option<Box<dyn FnOnce(Session) -> Running<'a> + 'a>>,
    running: Option<Running<'a>>,
}

impl ExploreAsync<'_> {
    option_setters!();
}

impl Future for ExploreAsync<'_> {
    type Output = Result<Exploration, Failure>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        if let Some(start) = self.start.take() {
            self.running = Some(start(Session::new(self.session.options)));
        }
        self.running.as_mut().map_or(Poll::Pending, |running| running.as_mut().poll(cx))
    }
}

impl fmt::Debug for ExploreAsync<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ExploreAsync").field(&self.session.options).finish()
    }
}

async fn serve(
    mut session: Session,
    mut build: impl AsyncFnMut(&mut TestContext),
) -> Result<Exploration, Failure> {
    loop {
        let mut context = match poll_fn(|cx| session.poll_request(cx)).await {
            Request::Build(context) => context,
            Request::Finish(result) => return result,
        };
        let allowed = context.settings.timeouts(context.world.rules()).real_timeout;
        let execution = Execution::current().expect("a fresh context has entered its execution");
        let building = execution.around(noting_spawns(catch_async(build(&mut context))));
        let has_spawned = match WallLimit::new(allowed).guard(building).await {
            Ok((built, has_spawned)) => {
                built.map(|()| has_spawned).map_err(|panic| session.panicked(panic))?
            }
            Err(_) => {
                let headline =
                    format!("the closure of `explore_async` did not finish in {allowed:?}");
                let diagnosis = Diagnosis::new(FailureKind::Stuck, headline, session.options.line);
                return Err(Failure::without_events(diagnosis).published());
            }
        };
        if has_spawned && let Some(plan) = &mut context.plan {
            // Older tasks may have ended meanwhile, so any that is alive could be the code's.
            plan.other_tasks = 0;
        }
        session.hand_in(context);
    }
}
