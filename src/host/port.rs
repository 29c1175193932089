//! Where the packets of one network arrive at one host.

use std::collections::VecDeque;
use std::mem;
use std::sync::{Arc, Mutex};

use tokio::sync::{Semaphore, oneshot};

use crate::base::{FastMap, Payload, PortInfo, lock};
use crate::cluster::ReplyTo;
use crate::component::{Endpoint, Kind, Recipients, Route};
use crate::scheduler::Scheduler;

pub(super) struct HostPort {
    info: Arc<PortInfo>,
    scheduler: Arc<Scheduler>,
    reply_to: ReplyTo,
    inbox: Mutex<Inbox>,
    /// Has a permit for each packet that has been queued. Readers take turns, and can be cancelled.
    arrivals: Semaphore,
}

#[derive(Default)]
struct Inbox {
    reception: Reception,
    packets: VecDeque<Payload>,
    /// The calls that wait for their replies.
    calls: FastMap<u64, oneshot::Sender<Payload>>,
    /// It counts on across boots, so that no reply reaches a later one.
    last_call: u64,
}

/// What becomes of a packet that arrives.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Reception {
    #[default]
    Open,
    /// The host has exited. The spec still sees what arrives.
    Ignored,
    Down,
}

/// A call that waits for its reply. Dropping it gives that up.
pub(super) struct OpenCall {
    port: Arc<HostPort>,
    pub(super) number: u64,
    pub(super) reply: oneshot::Receiver<Payload>,
}

impl HostPort {
    pub(super) fn new(host: &PortInfo, scheduler: Arc<Scheduler>, reply_to: ReplyTo) -> Arc<Self> {
        let (info, inbox) = (PortInfo::of(Arc::clone(&host.owner)), Mutex::default());
        Arc::new(Self { info, scheduler, reply_to, inbox, arrivals: Semaphore::new(0) })
    }

    pub(super) fn is_on(&self, network: &Arc<PortInfo>) -> bool {
        self.info.network().is_some_and(|own| Arc::ptr_eq(own, network))
    }

    /// Loses what the host has not read.
    pub(super) fn reset(&self, reception: Reception) {
        let mut inbox = lock(&self.inbox);
        inbox.reception = reception;
        let _unread = mem::take(&mut inbox.packets);
        // Released first, because dropping a packet runs users' code.
        drop(inbox);
    }

    /// The next packet that is no reply.
    pub(super) async fn next_packet(&self) -> Payload {
        loop {
            self.arrivals.acquire().await.expect("it is never closed").forget();
            // There is none if the permit is from before a crash.
            if let Some(packet) = lock(&self.inbox).packets.pop_front() {
                return packet;
            }
        }
    }

    pub(super) fn open_call(self: &Arc<Self>) -> OpenCall {
        let ((sender, reply), inbox) = (oneshot::channel(), &mut *lock(&self.inbox));
        inbox.last_call += 1;
        inbox.calls.insert(inbox.last_call, sender);
        OpenCall { port: Arc::clone(self), number: inbox.last_call, reply }
    }
}

impl Drop for OpenCall {
    fn drop(&mut self) {
        lock(&self.port.inbox).calls.remove(&self.number);
    }
}

impl Endpoint for HostPort {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn pass_on(&self, _: Kind, packet: Payload, _: Route, _: &mut Recipients) {
        // It is the host's, also if none of its tasks reads it now.
        self.scheduler.note_touched(self.info.footprint().with_plain_turn());
        let mut inbox = lock(&self.inbox);
        if let Some(call) = (self.reply_to)(&*packet) {
            let caller = inbox.calls.remove(&call);
            drop(inbox);
            if let Some(caller) = caller {
                _ = caller.send(packet);
            }
        } else if inbox.reception == Reception::Open {
            inbox.packets.push_back(packet);
            self.scheduler.note_backlog(inbox.packets.len(), &self.info);
            self.arrivals.add_permits(1);
        }
    }

    /// A host's ports have one name, and differ in their networks.
    fn rank(&self) -> u32 {
        self.info.network().map_or(0, |network| network.owner.party)
    }

    fn is_down(&self) -> bool {
        lock(&self.inbox).reception == Reception::Down
    }
}
