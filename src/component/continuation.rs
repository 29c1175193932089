//! What a component's own futures and children send to it. A strict exploration may hold that back.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::boundary::{Crossing, Endpoint, Kind, Recipients};
use super::mailbox::{Handler, Mail, Mailbox};
use super::route::Route;
use super::runtime::Runtime;
use crate::base::{Payload, PortInfo};

impl Runtime {
    pub(crate) fn hold_continuations(&self, holds: bool) {
        self.holds_continuations.store(holds, Ordering::Release);
    }

    /// How many have not been held since the last call.
    pub(crate) fn take_passed_continuations(&self) -> u32 {
        self.passed_continuations.swap(0, Ordering::Relaxed)
    }

    /// Notes a continuation. True if it has to go to the sink, as `Kind::Internal`.
    pub(super) fn intercepts(&self) -> bool {
        if !self.scheduler.is_lock_step() {
            return false;
        }
        let is_held = self.holds_continuations.load(Ordering::Acquire);
        self.passed_continuations.fetch_add(u32::from(!is_held), Ordering::Relaxed);
        is_held
    }
}

/// The way to the mailbox for the output of the future with this number.
pub(super) struct FutureOutput {
    pub(super) mailbox: Arc<Mailbox>,
    pub(super) handler: Handler,
    pub(super) id: u64,
}

impl FutureOutput {
    pub(super) fn post(self, payload: Payload) {
        let runtime = Arc::clone(&self.mailbox.runtime);
        if self.mailbox.info.owner.observed && runtime.intercepts() {
            runtime.sink.hold(Crossing::new(Arc::new(self), Kind::Internal, payload));
        } else {
            self.inject(payload);
            runtime.scheduler.pause_between_steps(self.info(), true);
        }
    }
}

impl Endpoint for FutureOutput {
    fn info(&self) -> &Arc<PortInfo> {
        &self.mailbox.info
    }

    fn inject(&self, payload: Payload) {
        let (handler, scheduled) = (self.handler, Some(self.id));
        self.mailbox.post(Mail::Event { handler, payload, reply_route: None, scheduled });
    }

    fn pass_on(&self, _: Kind, payload: Payload, _: Route, _: &mut Recipients) {
        self.inject(payload);
    }

    fn rank(&self) -> u32 {
        self.mailbox.info.owner.kind.1
    }
}
