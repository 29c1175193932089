//! Where an explorer leaves a fresh context, and picks it up when the user's closure has set it up.

use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::Poll;

use crate::base::lock;
use crate::context::TestContext;

#[derive(Default)]
enum Parcel {
    #[default]
    Nothing,
    Fresh(Box<TestContext>),
    Built(Box<TestContext>),
}

#[derive(Clone, Default)]
pub(super) struct Handover(Arc<Mutex<Parcel>>);

impl Handover {
    /// It needs no waker, as the session polls again as soon as the context is built.
    pub(super) async fn have_built(&self, context: Box<TestContext>) -> Box<TestContext> {
        *lock(&self.0) = Parcel::Fresh(context);
        poll_fn(|_| {
            let mut parcel = lock(&self.0);
            match std::mem::take(&mut *parcel) {
                Parcel::Built(context) => return Poll::Ready(context),
                other => *parcel = other,
            }
            Poll::Pending
        })
        .await
    }

    /// A context that waits to be set up.
    pub(super) fn take_fresh(&self) -> Option<Box<TestContext>> {
        match std::mem::take(&mut *lock(&self.0)) {
            Parcel::Fresh(context) => {
                if let Some(plan) = &context.plan {
                    plan.execution.enter();
                }
                Some(context)
            }
            Parcel::Nothing | Parcel::Built(_) => None,
        }
    }

    pub(super) fn hand_in(&self, context: Box<TestContext>) {
        *lock(&self.0) = Parcel::Built(context);
    }
}
