//! The link between a campaign and the user's closure.
//!
//! The campaign is one boxed future, compiled in this crate. When it needs a test it leaves a fresh
//! context on the desk, and the future that owns the closure sets it up.

use std::task::{Context, Poll};

use futures::future::BoxFuture;

use super::campaign;
use super::desk::Desk;
use super::exploration::Exploration;
use super::options::Options;
use crate::context::TestContext;
use crate::report::{Diagnosis, Failure, FailureKind};

pub(super) enum Request {
    Build(Box<TestContext>),
    Finish(Result<Exploration, Failure>),
}

pub(super) struct Session {
    pub(super) options: Options,
    desk: Desk,
    campaign: Option<BoxFuture<'static, Result<Exploration, Failure>>>,
}

impl Session {
    pub(super) fn new(options: Options) -> Self {
        Self { options, desk: Desk::default(), campaign: None }
    }

    pub(super) fn poll_request(&mut self, cx: &mut Context<'_>) -> Poll<Request> {
        let start = || Box::pin(campaign::run(self.options, self.desk.clone())) as BoxFuture<'_, _>;
        if let Poll::Ready(result) = self.campaign.get_or_insert_with(start).as_mut().poll(cx) {
            return Poll::Ready(Request::Finish(result.map_err(Failure::published)));
        }
        self.desk.take_fresh().map_or(Poll::Pending, |it| Poll::Ready(Request::Build(it)))
    }

    pub(super) fn hand_in(&self, context: Box<TestContext>) {
        self.desk.hand_in(context);
    }

    pub(super) fn panicked(&self, message: String) -> Failure {
        let headline = "the closure of `explore` panicked";
        let diagnosis = Diagnosis::new(FailureKind::Panicked, headline, self.options.line);
        Failure::without_events(diagnosis.saying(message)).published()
    }
}
