//! Seeing the panics that tokio or a framework catches, through the process's panic hook.
//!
//! The hook runs on the panicking thread, and a strict context has its runtime's only thread, so
//! parallel tests never see each other's panics. It always calls the hook that was there before.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{self, PanicHookInfo};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::task::Waker;
use std::thread::{self, ThreadId};

use futures::task::AtomicWaker;
use tokio::task;

use super::sync::lock;

pub(crate) struct SeenPanic {
    pub(crate) message: String,
    /// As in `src/actor.rs:12:5`.
    pub(crate) location: String,
    /// What the watch's `position` said at that moment.
    pub(crate) position: u64,
}

/// Collects the panics of its thread for as long as it lives.
pub(crate) struct PanicWatch(Arc<Watch>);

struct Watch {
    seen: Mutex<Vec<SeenPanic>>,
    has_seen: AtomicBool,
    /// Outside a check, a panic in the test's own task is the test's business.
    owner: Mutex<(ThreadId, Option<task::Id>)>,
    is_checking: AtomicBool,
    position: Box<dyn Fn() -> u64 + Send + Sync>,
    waker: AtomicWaker,
}

thread_local! {
    /// Oldest first.
    static WATCHES: RefCell<Vec<Weak<Watch>>> = const { RefCell::new(Vec::new()) };
    /// A user's hook may call one of ours from inside another of ours.
    static IS_IN_HOOK: Cell<bool> = const { Cell::new(false) };
}

struct Installed {
    /// The thread of each watch.
    threads: Vec<ThreadId>,
    /// The address of the hook that was set last.
    address: usize,
}

static INSTALLED: Mutex<Installed> = Mutex::new(Installed { threads: Vec::new(), address: 0 });
static WAS_DROPPED: AtomicBool = AtomicBool::new(true);

impl PanicWatch {
    pub(crate) fn new(position: impl Fn() -> u64 + Send + Sync + 'static) -> Self {
        let thread = thread::current().id();
        let this = Self(Arc::new(Watch {
            seen: Mutex::default(),
            has_seen: false.into(),
            owner: Mutex::new((thread, task::try_id())),
            is_checking: false.into(),
            position: Box::new(position),
            waker: AtomicWaker::new(),
        }));
        this.join_thread();
        let mut installed = lock(&INSTALLED);
        installed.threads.push(thread);
        installed.ensure_hook();
        this
    }

    fn join_thread(&self) {
        WATCHES.with_borrow_mut(|watches| {
            watches.retain(|watch| watch.strong_count() > 0);
            watches.push(Arc::downgrade(&self.0));
        });
    }

    /// From now on it sees every panic of this thread, which may be another than it was made on.
    pub(crate) fn begin_check(&self) {
        let thread = thread::current().id();
        let (before, _) = std::mem::replace(&mut *lock(&self.0.owner), (thread, task::try_id()));
        let mut installed = lock(&INSTALLED);
        if before != thread {
            self.join_thread();
            installed.leave(before);
            installed.threads.push(thread);
        }
        installed.ensure_hook();
        self.0.is_checking.store(true, Ordering::Release);
    }

    pub(crate) fn end_check(&self) {
        self.0.is_checking.store(false, Ordering::Release);
    }

    /// Wakes this task at the next panic.
    pub(crate) fn register(&self, waker: &Waker) {
        self.0.waker.register(waker);
    }

    /// The panics since the last call that the library has not caught itself.
    pub(crate) fn take(&self) -> Vec<SeenPanic> {
        if !self.0.has_seen.load(Ordering::Acquire) {
            return Vec::new();
        }
        self.0.has_seen.store(false, Ordering::Release);
        std::mem::take(&mut lock(&self.0.seen))
    }
}

impl Drop for PanicWatch {
    fn drop(&mut self) {
        let (thread, _) = *lock(&self.0.owner);
        lock(&INSTALLED).leave(thread);
    }
}

/// The watch whose check is running on this thread, or else the newest.
fn current_watch() -> Option<Arc<Watch>> {
    let find = |watches: &RefCell<Vec<Weak<Watch>>>| {
        let watches = watches.try_borrow().ok()?;
        let here = watches.iter().filter_map(Weak::upgrade);
        let here = here.filter(|watch| lock(&watch.owner).0 == thread::current().id());
        here.max_by_key(|watch| watch.is_checking.load(Ordering::Acquire))
    };
    WATCHES.try_with(find).ok()?
}

/// The library has caught a panic with this message, and reports it itself.
pub(super) fn claim(message: &str) {
    if let Some(watch) = current_watch() {
        lock(&watch.seen).pop_if(|last| last.message == message);
    }
}

pub(super) fn text_of(payload: &(dyn Any + Send)) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
    text.unwrap_or("(the panic's payload is not text)").to_owned()
}

fn record(info: &PanicHookInfo<'_>) {
    let Some(watch) = current_watch() else { return };
    if watch.is_checking.load(Ordering::Acquire) || task::try_id() != lock(&watch.owner).1 {
        let location = info.location().map(ToString::to_string).unwrap_or_default();
        let (message, position) = (text_of(info.payload()), (watch.position)());
        lock(&watch.seen).push(SeenPanic { message, location, position });
        watch.has_seen.store(true, Ordering::Release);
        watch.waker.wake();
    }
}

impl Installed {
    fn leave(&mut self, thread: ThreadId) {
        if let Some(index) = self.threads.iter().position(|it| *it == thread) {
            self.threads.swap_remove(index);
        }
    }

    /// The only way to see which hook is set is to take it out for a moment, in which a panic on
    /// another thread would be missed. So it looks only if ours is gone, or no other thread watches.
    fn ensure_hook(&mut self) {
        let is_alone = self.threads.iter().all(|it| *it == thread::current().id());
        if thread::panicking() {
            return;
        } else if WAS_DROPPED.swap(false, Ordering::AcqRel) {
            self.address = 0;
        } else if !is_alone {
            return;
        }
        let mut hook = panic::take_hook();
        if (&raw const *hook).addr() != self.address {
            let (earlier, comeback) = (hook, Comeback);
            hook = Box::new(move |info| {
                let _kept = &comeback;
                let is_nested = IS_IN_HOOK.replace(true);
                if !is_nested {
                    record(info);
                }
                earlier(info);
                IS_IN_HOOK.set(is_nested);
            });
            self.address = (&raw const *hook).addr();
        }
        panic::set_hook(hook);
    }
}

/// Is dropped with our hook when a user sets another, and then puts ours in front of that.
struct Comeback;

impl Drop for Comeback {
    fn drop(&mut self) {
        WAS_DROPPED.store(true, Ordering::Release);
        // `ensure_hook` may be what drops it, and the next check makes up for a miss here.
        if let Ok(mut installed) = INSTALLED.try_lock()
            && !installed.threads.is_empty()
        {
            installed.ensure_hook();
        }
    }
}
