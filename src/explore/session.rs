//! The link between a campaign and the user's closure.
//!
//! The campaign is one boxed future, compiled in this crate. When it needs a test it leaves a fresh
//! context on the desk, and the future that owns the closure sets it up.

use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use futures::future::BoxFuture;

use super::campaign;
use super::exploration::Exploration;
use super::options::Options;
use crate::base::lock;
use crate::context::TestContext;
use crate::report::{Diagnosis, Failure, FailureKind};

#[derive(Default)]
enum Paper {
    #[default]
    Nothing,
    Fresh(Box<TestContext>),
    Built(Box<TestContext>),
}

#[derive(Clone, Default)]
pub(super) struct Desk(Arc<Mutex<Paper>>);

impl Desk {
    /// It needs no waker, as the session polls again as soon as the context is built.
    pub(super) async fn have_built(&self, context: Box<TestContext>) -> Box<TestContext> {
        *lock(&self.0) = Paper::Fresh(context);
        poll_fn(|_| {
            let mut paper = lock(&self.0);
            match std::mem::take(&mut *paper) {
                Paper::Built(context) => return Poll::Ready(context),
                other => *paper = other,
            }
            Poll::Pending
        })
        .await
    }
}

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
            return Poll::Ready(Request::Finish(result));
        }
        match std::mem::take(&mut *lock(&self.desk.0)) {
            Paper::Fresh(context) => Poll::Ready(Request::Build(context)),
            Paper::Nothing | Paper::Built(_) => Poll::Pending,
        }
    }

    pub(super) fn hand_in(&self, context: Box<TestContext>) {
        *lock(&self.desk.0) = Paper::Built(context);
    }

    pub(super) fn panicked(&self, message: String) -> Failure {
        let headline = "the closure of `explore` panicked";
        let diagnosis = Diagnosis::new(FailureKind::Panicked, headline, self.options.line);
        Failure::without_events(diagnosis.saying(message))
    }
}
