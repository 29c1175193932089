//! The tasks of a `System`, which are tokio's own.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use futures::future::BoxFuture;
use tokio::task::AbortHandle;

use crate::base::lock;

#[derive(Default)]
pub(super) struct ParallelTasks(Mutex<Tasks>);

#[derive(Default)]
struct Tasks {
    unstarted: Vec<BoxFuture<'static, ()>>,
    running: BTreeMap<u64, AbortHandle>,
    count: u64,
    is_closed: bool,
}

impl ParallelTasks {
    pub(super) fn spawn(self: &Arc<Self>, future: BoxFuture<'static, ()>) {
        let mut tasks = lock(&self.0);
        if tasks.is_closed {
            // Released first, because dropping the future runs users' code.
            return drop(tasks);
        }
        tasks.count += 1;
        let (this, id) = (Arc::clone(self), tasks.count);
        let task = async move {
            future.await;
            lock(&this.0).running.remove(&id);
        };
        tasks.running.insert(id, tokio::spawn(task).abort_handle());
    }

    pub(super) fn spawn_later(&self, future: BoxFuture<'static, ()>) {
        lock(&self.0).unstarted.push(future);
    }

    pub(super) fn take_unstarted(&self) -> Vec<BoxFuture<'static, ()>> {
        std::mem::take(&mut lock(&self.0).unstarted)
    }

    pub(super) fn close(&self) {
        let closed = Tasks { is_closed: true, ..Tasks::default() };
        let old = std::mem::replace(&mut *lock(&self.0), closed);
        old.running.values().for_each(AbortHandle::abort);
    }
}
