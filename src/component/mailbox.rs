//! A component's mailbox: all that its senders and its supervisor need of it.

use std::any::Any;
use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker, ready};

use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::BoxFuture;
use tokio::sync::mpsc;
use tokio::task::coop::unconstrained;

use super::boundary::{Crossing, Endpoint};
use super::fault::Fault;
use super::route::Route;
use super::runtime::Runtime;
use crate::base::{Event, Identity, Payload, PortInfo, debug_into, lock};
use crate::scheduler::Work;

/// A component and its `Context`, with the type erased.
pub(crate) type Instance = dyn Any + Send;

pub(super) type Handling<'a> = BoxFuture<'a, Result<(), Box<dyn std::error::Error + Send + Sync>>>;

/// Calls one handler. The route is the way back to the sender, for a request.
pub(super) type Handler = for<'a> fn(&'a mut Instance, Payload, Option<Route>) -> Handling<'a>;

/// A port, as it decides who handles an event.
pub(super) trait Dispatcher: Send + Sync {
    /// The mail for the port's own handler, or `None` if children have got the event.
    fn dispatch(&self, payload: Payload, route: Route) -> Option<Mail>;
}

pub(super) enum Mail {
    Event {
        handler: Handler,
        payload: Payload,
        reply_route: Option<Route>,
        /// The number of the timer or spawned future that it is from.
        scheduled: Option<u64>,
    },
    /// An event that came before `on_start` had finished, or behind one that did.
    Early {
        port: Arc<dyn Dispatcher>,
        payload: Payload,
        route: Route,
    },
    /// A spawned future has panicked.
    OwnFault(Fault),
    ChildFault(Arc<Mailbox>, Fault),
    /// Dropped once the mail before it has been handled. The runner then gives up the state's lock.
    Barrier(oneshot::Sender<()>),
    Resume,
    Stop,
}

pub(crate) struct Mailbox {
    pub(crate) info: Arc<PortInfo>,
    pub(crate) work: Arc<Work>,
    pub(super) runtime: Arc<Runtime>,
    parent: Option<Arc<Mailbox>>,
    /// Its lock makes counting and sending one step. A restart replaces both ends.
    sender: Mutex<mpsc::UnboundedSender<Mail>>,
    /// Kept here and not in the runner, as a crash drops the runner before the mail.
    receiver: Mutex<mpsc::UnboundedReceiver<Mail>>,
    /// Its `Early` mail, and one more until `on_start` has finished.
    pub(super) undispatched: AtomicUsize,
    undelivered: AtomicUsize,
    /// How much of its work is no event, but an order such as `Stop`.
    pub(super) orders: AtomicUsize,
    pub(super) is_gone: AtomicBool,
    /// Whether it has crashed, and has not been restarted.
    pub(super) is_down: AtomicBool,
    activity: Mutex<Occupation>,
}

/// What the latest handler was called for. In two parts, so that noting it allocates nothing.
#[derive(Default)]
struct Occupation {
    phrase: &'static str,
    event: String,
}

impl Mailbox {
    pub(super) fn new(
        owner: Arc<Identity>,
        runtime: Arc<Runtime>,
        parent: Option<Arc<Self>>,
    ) -> Arc<Self> {
        let (sender, receiver) = mpsc::unbounded_channel();
        let this = Arc::new(Self {
            info: PortInfo::of(owner),
            work: Arc::default(),
            runtime,
            parent,
            sender: Mutex::new(sender),
            receiver: Mutex::new(receiver),
            undispatched: 1.into(),
            undelivered: 0.into(),
            orders: 0.into(),
            is_gone: false.into(),
            is_down: false.into(),
            activity: Mutex::default(),
        });
        // Starting is its first piece of work.
        this.work.add();
        this
    }

    /// Gives the mail back if the component has stopped.
    pub(super) fn try_post(&self, mail: Mail) -> Result<(), Mail> {
        let sender = lock(&self.sender);
        if sender.is_closed() {
            return Err(mail);
        }
        // Counted first, as a runner on another thread may finish it at once.
        self.work.add();
        self.runtime.scheduler.note_backlog(self.work.left(), &self.info);
        sender.send(mail).map_err(|refused| refused.0)
    }

    /// Reads outside tokio's budget. All tasks of a check share one budget, so spending it here
    /// would make their order depend on how much mail the others have had.
    pub(super) fn poll_mail(&self, cx: &mut Context<'_>) -> Poll<Mail> {
        let mut receiver = lock(&self.receiver);
        let mail = ready!(unconstrained(poll_fn(|cx| receiver.poll_recv(cx))).poll_unpin(cx));
        // A runner ends by `Mail::Stop` or by being dropped, never by the channel's closing.
        mail.map_or(Poll::Pending, Poll::Ready)
    }

    /// Takes no more mail, and gives what is left.
    pub(super) fn close(&self) -> Vec<Mail> {
        let _no_post_under_way = lock(&self.sender);
        lock(&self.receiver).close();
        // The last poll also makes the channel forget the runner's waker.
        let (mut left, cx) = (Vec::new(), &mut Context::from_waker(Waker::noop()));
        while let Poll::Ready(mail) = self.poll_mail(cx) {
            left.push(mail);
        }
        left
    }

    /// Makes a closed mailbox as it was before the component started.
    pub(super) fn reopen(&self) {
        let (sender, receiver) = mpsc::unbounded_channel();
        *lock(&self.receiver) = receiver;
        *lock(&self.sender) = sender;
        self.undispatched.store(1, Ordering::Release);
        self.orders.store(0, Ordering::Release);
        self.is_down.store(false, Ordering::Release);
        self.work.add();
    }

    pub(crate) fn is_down(&self) -> bool {
        self.is_down.load(Ordering::Acquire)
    }

    pub(super) fn post(&self, mail: Mail) {
        if let Err(refused) = self.try_post(mail) {
            self.discard(refused);
        }
    }

    pub(super) fn order(&self, order: Mail) {
        self.orders.fetch_add(1, Ordering::AcqRel);
        self.post(order);
    }

    /// How many events it has not finished with.
    pub(crate) fn events_left(&self) -> usize {
        self.work.left().saturating_sub(self.orders.load(Ordering::Acquire))
    }

    /// Drops mail that came too late.
    pub(super) fn discard(&self, mail: Mail) {
        if let Mail::Event { payload, scheduled: None, .. } | Mail::Early { payload, .. } = mail {
            let component = &self.info.owner;
            tracing::debug!(%component, event = ?payload, "sent to a stopped component");
            if self.runtime.counts_undelivered.load(Ordering::Acquire) {
                self.undelivered.fetch_add(1, Ordering::AcqRel);
            }
        }
    }

    /// How many events came after it had stopped, while the runtime counted them.
    pub(crate) fn undelivered(&self) -> usize {
        self.undelivered.load(Ordering::Acquire)
    }

    /// Tells the parent of a fault, or the sink if there is no parent to tell.
    pub(super) fn report(self: &Arc<Self>, fault: Fault) {
        let mail = Mail::ChildFault(Arc::clone(self), fault.clone());
        if self.parent.as_ref().is_none_or(|parent| parent.try_post(mail).is_err()) {
            self.report_to_sink(fault);
        }
    }

    pub(super) fn report_to_sink(self: &Arc<Self>, fault: Fault) {
        self.runtime.sink.hold(Crossing::fault(Arc::<Self>::clone(self), fault));
    }

    /// Resolves once the mail posted so far has been handled, or has to wait for a supervisor.
    pub(super) async fn flush(&self) {
        let (reached, signal) = oneshot::channel();
        self.order(Mail::Barrier(reached));
        let _ = signal.await;
    }

    pub(crate) fn is_alive(&self) -> bool {
        !self.is_gone.load(Ordering::Acquire)
    }

    pub(crate) fn has_started(&self) -> bool {
        !lock(&self.activity).phrase.is_empty()
    }

    pub(super) fn set_activity(&self, phrase: &'static str, event: Option<&dyn Event>) {
        let mut activity = lock(&self.activity);
        activity.phrase = phrase;
        match event {
            Some(event) => _ = debug_into(&mut activity.event, event),
            None => activity.event.clear(),
        }
    }

    /// Completes "panicked …".
    pub(crate) fn activity(&self) -> String {
        let activity = lock(&self.activity);
        format!("{}{}", activity.phrase, activity.event)
    }

    /// "Ponger has not finished handling Ping(1)".
    pub(crate) fn describe_work(&self) -> String {
        let (name, activity) = (&self.info.owner, self.activity());
        let doing = activity.trim_start_matches("while ").trim_start_matches("in ");
        match self.events_left() {
            0 | 1 => format!("{name} has not finished {doing}"),
            count => {
                format!("{name} has not finished {doing}, with {} more in its mailbox", count - 1)
            }
        }
    }
}

impl Endpoint for Mailbox {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn resume(&self) {
        self.order(Mail::Resume);
    }

    fn stop(&self) {
        self.order(Mail::Stop);
    }
}
