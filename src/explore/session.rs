//! The link between an explorer and the user's closure.
//!
//! The explorer is one boxed future, compiled in this crate. When it needs a test it leaves a fresh
//! context at the handover, and the future that owns the closure sets it up.

use std::task::{Context, Poll};

use futures::future::BoxFuture;

use super::context_stage::ContextStage;
use super::exploration::Exploration;
use super::explorer;
use super::handover::Handover;
use super::options::Options;
use crate::awaits::Execution;
use crate::context::TestContext;
use crate::report::{Diagnosis, Failure, FailureKind};

pub(super) enum Request {
    Build(Box<TestContext>),
    Finish(Result<Exploration, Failure>),
}

pub(super) struct Session {
    pub(super) options: Options,
    handover: Handover,
    explorer: Option<BoxFuture<'static, Result<Exploration, Failure>>>,
}

impl Session {
    pub(super) fn new(options: Options) -> Self {
        Self { options, handover: Handover::default(), explorer: None }
    }

    pub(super) fn poll_request(&mut self, cx: &mut Context<'_>) -> Poll<Request> {
        let start = || {
            Box::pin(explorer::search(
                self.options,
                Box::new(ContextStage::new(self.options, self.handover.clone())),
            )) as BoxFuture<'_, _>
        };
        if let Poll::Ready(result) = self.explorer.get_or_insert_with(start).as_mut().poll(cx) {
            return Poll::Ready(Request::Finish(result.map_err(Failure::published)));
        }
        self.handover.take_fresh().map_or(Poll::Pending, |it| Poll::Ready(Request::Build(it)))
    }

    pub(super) fn hand_in(&self, context: Box<TestContext>) {
        self.handover.hand_in(context);
    }

    pub(super) fn panicked(&self, message: String) -> Failure {
        if let Some(misuse) = Execution::current().and_then(|it| it.take_misuse()) {
            return Failure::without_events(misuse).published();
        }
        let headline = "the closure of `explore` panicked";
        let diagnosis = Diagnosis::new(FailureKind::Panicked, headline, self.options.line);
        Failure::without_events(diagnosis.saying(message)).published()
    }
}
