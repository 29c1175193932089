//! One check of a bare stream: the driver's future, and the polling that feeds it.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use futures::Stream;
use futures::future::BoxFuture;

use super::feed::StreamFeed;
use crate::base::{Event, Line, Payload, lock};
use crate::context::TestContext;
use crate::report::{Failure, Report};
use crate::scheduler::WakeGate;
use crate::spec::Spec;
use crate::world::Feed;

pub(super) type Verdict = Result<Report, Failure>;

pub(super) enum SessionOutput {
    Item(Payload),
    Verdict(Box<Verdict>),
}

pub(super) struct StreamSession {
    feed: Arc<StreamFeed>,
    gate: WakeGate,
    /// In a lock only to make the combinators `Sync`.
    phase: Mutex<SessionPhase>,
}

enum SessionPhase {
    /// The spec is not the context's body yet, so dropping this is no unchecked body.
    Unpolled(Box<TestContext>, Spec, Line),
    Running(BoxFuture<'static, Verdict>),
    /// Kept until the last item has been passed on.
    Decided(Box<Verdict>),
    Over,
}

impl StreamSession {
    pub(super) fn new<T: Event>(spec: Spec, is_monitor: bool, line: Line) -> Self {
        let context = Box::new(TestContext::new());
        let feed = StreamFeed::new::<T>(&context.world, is_monitor);
        let phase = Mutex::new(SessionPhase::Unpolled(context, spec, line));
        Self { feed, gate: WakeGate::default(), phase }
    }

    /// Has no effect after the first poll.
    pub(super) fn configure(&mut self, change: impl FnOnce(&mut TestContext) -> &mut TestContext) {
        if let SessionPhase::Unpolled(context, ..) = &mut *lock(&self.phase) {
            change(context);
        }
    }

    pub(super) fn is_over(&self) -> bool {
        matches!(*lock(&self.phase), SessionPhase::Over)
    }

    /// `None` once the verdict has been given.
    pub(super) fn poll<S: Stream<Item: Event>>(
        &mut self,
        mut stream: Pin<&mut S>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<SessionOutput>> {
        let (feed, phase) = (&self.feed, &mut *lock(&self.phase));
        let mut is_waiting = false;
        loop {
            if let Some(item) = feed.take_passed() {
                return Poll::Ready(Some(SessionOutput::Item(item)));
            }
            if is_waiting {
                return Poll::Pending;
            }
            *phase = match std::mem::replace(phase, SessionPhase::Over) {
                SessionPhase::Unpolled(context, spec, line) => {
                    start(context, spec, Arc::clone(feed), line)
                }
                SessionPhase::Running(mut check) => {
                    let next = |cx: &mut Context<'_>| stream.as_mut().poll_next(cx);
                    if feed.is_wanted()
                        && let Poll::Ready(item) =
                            feed.wakes().poll(cx, |cx| self.gate.poll(cx, next))
                    {
                        feed.supply(item.map(|item| Box::new(item) as Payload));
                    }
                    match check.as_mut().poll(cx) {
                        Poll::Ready(verdict) => SessionPhase::Decided(Box::new(verdict)),
                        Poll::Pending => {
                            is_waiting = !feed.take_request();
                            SessionPhase::Running(check)
                        }
                    }
                }
                SessionPhase::Decided(verdict) => {
                    return Poll::Ready(Some(SessionOutput::Verdict(Box::new(
                        verdict.map_err(Failure::published),
                    ))));
                }
                SessionPhase::Over => return Poll::Ready(None),
            };
        }
    }
}

fn start(
    mut context: Box<TestContext>,
    spec: Spec,
    feed: Arc<StreamFeed>,
    line: Line,
) -> SessionPhase {
    SessionPhase::Running(Box::pin(async move {
        context.body(spec).run_check(Some(&*feed), line).await.0
    }))
}
