//! How a bare stream's items get to the driver and back.
//!
//! The stream may be borrowed and `!Send`, so the driver cannot own it. The combinator that does
//! polls it when the driver has asked, which also keeps no more than one item in memory.

use std::any::{TypeId, type_name};
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::Poll;

use crate::base::{Event, Payload, lock};
use crate::component::{Crossing, Endpoint, Host, Identity, Kind, PortInfo, Recipients, Route};
use crate::context::proxy::Proxy;
use crate::context::stage::Stage;
use crate::context::validate::Target;

pub(in crate::context) struct Feed {
    info: Arc<PortInfo>,
    proxy: Arc<Proxy>,
    target: Target,
    /// Whether items are passed through to a consumer.
    pub(super) is_monitor: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    is_wanted: bool,
    /// The driver has just asked, and has registered no waker.
    is_asking: bool,
    has_ended: bool,
    passed: Option<Payload>,
}

impl Feed {
    pub(in crate::context) fn new<T: Event>(stage: &Stage, is_monitor: bool) -> Arc<Self> {
        Arc::new(Self {
            info: PortInfo::of(Identity::plain(stage.runtime.id, "the stream".to_owned())),
            proxy: Arc::clone(&stage.proxy),
            target: Target::Stream(TypeId::of::<T>(), type_name::<T>()),
            is_monitor,
            state: Mutex::default(),
        })
    }

    pub(super) fn target(&self) -> Target {
        self.target
    }

    pub(super) fn is_open(&self) -> bool {
        !lock(&self.state).has_ended
    }

    /// Has the stream polled once. False if it has ended, or is being polled already.
    pub(super) async fn ask(&self) -> bool {
        let mut has_asked = false;
        poll_fn(|_| {
            let mut state = lock(&self.state);
            if has_asked || state.is_wanted || state.has_ended {
                return Poll::Ready(has_asked);
            }
            (has_asked, state.is_wanted, state.is_asking) = (true, true, true);
            Poll::Pending
        })
        .await
    }

    pub(in crate::context) fn is_wanted(&self) -> bool {
        lock(&self.state).is_wanted
    }

    /// Whether the driver must be polled again without a wake-up.
    pub(in crate::context) fn take_request(&self) -> bool {
        std::mem::take(&mut lock(&self.state).is_asking)
    }

    /// `None` is the end of the stream.
    pub(in crate::context) fn supply(self: &Arc<Self>, item: Option<Payload>) {
        let mut state = lock(&self.state);
        (state.is_wanted, state.has_ended) = (false, item.is_none());
        drop(state);
        if let Some(item) = item {
            self.proxy.hold(Crossing::new(Arc::<Self>::clone(self), Kind::Sent, item));
        }
    }

    /// The item that the spec has let through.
    pub(in crate::context) fn take_passed(&self) -> Option<Payload> {
        lock(&self.state).passed.take()
    }
}

impl Endpoint for Feed {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn pass_on(&self, _: Kind, item: Payload, _: Route, _: &mut Recipients) {
        if self.is_monitor {
            lock(&self.state).passed = Some(item);
        }
    }
}
