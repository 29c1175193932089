//! Dropping a group of futures where they stand.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use futures::future::{AbortHandle, Abortable};

use crate::base::lock;

#[derive(Default)]
pub(super) struct Cancellation(Arc<Mutex<RunningFutures>>);

#[derive(Default)]
struct RunningFutures {
    futures: BTreeMap<u64, AbortHandle>,
    started: u64,
}

impl Cancellation {
    /// Gives the output of `future`, or `None` if it is cancelled first.
    pub(super) fn guard<F: Future>(
        &self,
        future: F,
    ) -> impl Future<Output = Option<F::Output>> + use<F> {
        let ((abort, registration), mut running) = (AbortHandle::new_pair(), lock(&self.0));
        running.started += 1;
        let (number, group) = (running.started, Arc::clone(&self.0));
        running.futures.insert(number, abort);
        async move {
            let output = Abortable::new(future, registration).await;
            lock(&group).futures.remove(&number);
            output.ok()
        }
    }

    /// Each future is dropped when it is next polled.
    pub(super) fn cancel(&self) {
        let futures = std::mem::take(&mut lock(&self.0).futures);
        futures.values().for_each(AbortHandle::abort);
    }
}
