//! How a bare stream's items get to the driver and back.
//!
//! The stream may be borrowed and `!Send`, so the driver cannot own it. The combinator that does
//! polls it when the driver has asked, which also keeps no more than one item in memory.

use std::any::{TypeId, type_name};
use std::sync::{Arc, Mutex};

use crate::base::{Event, Payload, PortInfo, lock};
use crate::component::{Crossing, Endpoint, EventSink, Kind, Recipients, Route};
use crate::scheduler::WakeWatch;
use crate::spec::Closed;
use crate::world::{Feed, Proxy, Target, World};

pub(super) struct StreamFeed {
    info: Arc<PortInfo>,
    proxy: Arc<Proxy>,
    target: Target,
    /// Whether items are passed through to a consumer.
    is_monitor: bool,
    wakes: WakeWatch,
    state: Mutex<FeedState>,
}

#[derive(Default)]
struct FeedState {
    is_wanted: bool,
    /// The driver has just asked, and has registered no waker.
    is_asking: bool,
    has_ended: bool,
    reports_end: bool,
    passed: Option<Payload>,
}

impl StreamFeed {
    pub(super) fn new<T: Event>(world: &World, is_monitor: bool) -> Arc<Self> {
        Arc::new(Self {
            info: world.plain_place("the stream".to_owned()),
            proxy: Arc::clone(&world.proxy),
            target: Target::Stream(TypeId::of::<T>(), type_name::<T>()),
            is_monitor,
            wakes: WakeWatch::default(),
            state: Mutex::default(),
        })
    }

    pub(super) fn is_wanted(&self) -> bool {
        lock(&self.state).is_wanted
    }

    /// Whether the driver must be polled again without a wake-up.
    pub(super) fn take_request(&self) -> bool {
        std::mem::take(&mut lock(&self.state).is_asking)
    }

    /// `None` is the end of the stream.
    pub(super) fn supply(self: &Arc<Self>, item: Option<Payload>) {
        let mut state = lock(&self.state);
        (state.is_wanted, state.has_ended) = (false, item.is_none());
        let end = state.reports_end.then(|| (Kind::Closed, Box::new(Closed) as Payload));
        drop(state);
        if let Some((kind, event)) = item.map(|item| (Kind::Sent, item)).or(end) {
            self.proxy.hold(Crossing::new(Arc::<Self>::clone(self), kind, event));
        }
    }

    /// The item that the spec has let through.
    pub(super) fn take_passed(&self) -> Option<Payload> {
        lock(&self.state).passed.take()
    }
}

impl Feed for StreamFeed {
    fn target(&self) -> Target {
        self.target
    }

    fn is_open(&self) -> bool {
        !lock(&self.state).has_ended
    }

    fn wakes(&self) -> &WakeWatch {
        &self.wakes
    }

    fn report_end(&self) {
        lock(&self.state).reports_end = true;
    }

    fn has_consumer(&self) -> bool {
        self.is_monitor
    }

    fn request(&self) -> bool {
        let mut state = lock(&self.state);
        let is_news = !state.is_wanted && !state.has_ended;
        if is_news {
            (state.is_wanted, state.is_asking) = (true, true);
        }
        is_news
    }
}

impl Endpoint for StreamFeed {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn pass_on(&self, kind: Kind, item: Payload, _: Route, _: &mut Recipients) {
        if self.is_monitor && kind == Kind::Sent {
            lock(&self.state).passed = Some(item);
        }
    }
}
