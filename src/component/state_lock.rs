//! The runner's hold on its component's state, which `read` and `inspect` share.

use std::sync::Arc;

use tokio::sync::OwnedMutexGuard;

use super::mailbox::Instance;

/// The instance, until the component has stopped.
pub(super) type LockedState = Arc<tokio::sync::Mutex<Option<Box<Instance>>>>;

/// Taking the lock for each event would be a tenth of its cost, so it can be kept between them.
pub(super) struct StateLock {
    state: LockedState,
    guard: Option<OwnedMutexGuard<Option<Box<Instance>>>>,
}

impl StateLock {
    pub(super) fn new(state: LockedState) -> Self {
        Self { state, guard: None }
    }

    /// False if a reader has the lock.
    pub(super) fn try_hold(&mut self) -> bool {
        if self.guard.is_none() {
            self.guard = Arc::clone(&self.state).try_lock_owned().ok();
        }
        self.guard.is_some()
    }

    pub(super) async fn hold(&mut self) {
        if !self.try_hold() {
            self.guard = Some(Box::pin(Arc::clone(&self.state).lock_owned()).await);
        }
    }

    pub(super) fn release(&mut self) {
        self.guard = None;
    }

    pub(super) fn held(&self) -> Option<&Instance> {
        self.guard.as_ref()?.as_deref()
    }

    pub(super) fn instance(&mut self) -> &mut Instance {
        let instance = self.guard.as_mut().and_then(|guard| guard.as_deref_mut());
        instance.expect("the runner holds the lock, and only it takes the instance away")
    }

    /// Takes the instance away, if the lock is held, and releases the lock.
    pub(super) fn end(&mut self) -> Option<Box<Instance>> {
        self.guard.take()?.take()
    }
}
