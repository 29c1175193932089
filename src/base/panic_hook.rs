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
use tokio::runtime::Handle;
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
    /// Whether the panics that it sees are kept from the other hooks, and so from being printed.
    is_silent: AtomicBool,
    owner: Mutex<WatchOwner>,
    position: Box<dyn Fn() -> u64 + Send + Sync>,
    waker: AtomicWaker,
}

struct WatchOwner {
    thread: ThreadId,
    /// Outside a check, a panic in the test's own task is the test's business.
    task: Option<task::Id>,
    runtime: Option<Handle>,
    phase: Phase,
}

/// Of the watches on one thread, one in the last of these phases gets a panic.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    Retired,
    BetweenChecks,
    Checking,
}

impl WatchOwner {
    fn current(phase: Phase) -> Self {
        let (thread, runtime) = (thread::current().id(), Handle::try_current().ok());
        Self { thread, task: task::try_id(), runtime, phase }
    }

    fn runs_code(&self) -> bool {
        self.phase == Phase::Checking
            || self.runtime.as_ref().is_some_and(|it| it.metrics().num_alive_tasks() > 0)
    }
}

thread_local! {
    /// Oldest first.
    static WATCHES: RefCell<Vec<Weak<Watch>>> = const { RefCell::new(Vec::new()) };
    /// The watch of another thread, for which this one works.
    static ADOPTED_BY: RefCell<Weak<Watch>> = const { RefCell::new(Weak::new()) };
    /// A user's hook may call one of ours from inside another of ours.
    static IS_IN_HOOK: Cell<bool> = const { Cell::new(false) };
    /// Whether a panic on this thread is the answer to a question, which no hook is to see.
    static IS_QUIET: Cell<bool> = const { Cell::new(false) };
    static LAST_LOCATION: Cell<Option<String>> = const { Cell::new(None) };
    /// Whether this thread has the lock of `INSTALLED`, and is setting a hook.
    static IS_INSTALLING: Cell<bool> = const { Cell::new(false) };
    /// Whether a check on this thread has looked at the hook while another thread had a watch.
    static HAS_LOOKED_IN_COMPANY: Cell<bool> = const { Cell::new(false) };
}

struct Installed {
    watches: Vec<Arc<Watch>>,
    /// The address of the hook that was set last.
    address: usize,
}

static INSTALLED: Mutex<Installed> = Mutex::new(Installed { watches: Vec::new(), address: 0 });
static WAS_DROPPED: AtomicBool = AtomicBool::new(true);

impl PanicWatch {
    pub(crate) fn new(position: impl Fn() -> u64 + Send + Sync + 'static) -> Self {
        let this = Self(Arc::new(Watch {
            seen: Mutex::default(),
            has_seen: false.into(),
            is_silent: false.into(),
            owner: Mutex::new(WatchOwner::current(Phase::BetweenChecks)),
            position: Box::new(position),
            waker: AtomicWaker::new(),
        }));
        this.join_thread();
        let mut installed = lock(&INSTALLED);
        installed.watches.push(Arc::clone(&this.0));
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
        let owner = WatchOwner::current(Phase::Checking);
        let thread = owner.thread;
        let mut installed = lock(&INSTALLED);
        let before = std::mem::replace(&mut *lock(&self.0.owner), owner);
        if before.thread != thread {
            self.join_thread();
        }
        if !installed.ensure_hook() {
            installed.look_once_in_company();
        }
    }

    pub(crate) fn end_check(&self) {
        lock(&self.0.owner).phase = Phase::BetweenChecks;
    }

    /// From now on it sees a panic only if its thread has no watch that can still be checked.
    pub(crate) fn retire(&self) {
        lock(&self.0.owner).phase = Phase::Retired;
    }

    /// For after a step of the test's own, which may have taken the hook out.
    pub(crate) fn after_own_step() {
        if current_watch().is_some() {
            lock(&INSTALLED).ensure_hook();
        }
    }

    /// For a caller that reports the panics itself.
    pub(crate) fn silence(&self) {
        self.0.is_silent.store(true, Ordering::Relaxed);
    }

    /// A thread that calls the result has its panics seen by this watch, unless it has its own.
    pub(crate) fn adopter(&self) -> impl Fn() + Send + Sync + 'static {
        let watch = Arc::downgrade(&self.0);
        move || ADOPTED_BY.set(Weak::clone(&watch))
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
        lock(&INSTALLED).watches.retain(|watch| !Arc::ptr_eq(watch, &self.0));
    }
}

/// The watch whose check is running on this thread, or else the newest that can still be checked.
fn current_watch() -> Option<Arc<Watch>> {
    let find = |watches: &RefCell<Vec<Weak<Watch>>>| {
        let watches = watches.try_borrow().ok()?;
        let here = watches.iter().filter_map(Weak::upgrade);
        let here = here.filter(|watch| lock(&watch.owner).thread == thread::current().id());
        here.max_by_key(|watch| lock(&watch.owner).phase)
    };
    let adopter = || ADOPTED_BY.try_with(|watch| watch.borrow().upgrade()).ok()?;
    WATCHES.try_with(find).ok()?.or_else(adopter)
}

/// The library has caught a panic with this message, and reports it itself.
pub(super) fn claim(message: &str) {
    if let Some(watch) = current_watch() {
        // Not always the last, as a `Drop` may catch another while this one unwinds.
        let seen = &mut *lock(&watch.seen);
        if let Some(index) = seen.iter().rposition(|it| it.message == message) {
            seen.remove(index);
        }
    }
}

/// Whether `code` panics, for what tokio tells in no other way. Nothing is printed, and no hook of
/// the user's is called. `None` if a panic cannot be risked.
pub(crate) fn panics_quietly(code: impl FnOnce() + panic::UnwindSafe) -> Option<bool> {
    if cfg!(not(panic = "unwind")) || thread::panicking() {
        return None;
    }
    // Held to the end, so that no other thread of ours takes the hook out meanwhile.
    let mut installed = lock(&INSTALLED);
    // The test may have put a hook in front of ours that ends the process.
    if !installed.ensure_hook() {
        installed.look_once_in_company();
    }
    IS_QUIET.set(true);
    let has_panicked = panic::catch_unwind(code).is_err();
    IS_QUIET.set(false);
    Some(has_panicked)
}

pub(crate) fn panic_text(payload: &(dyn Any + Send)) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
    text.unwrap_or("(the panic's payload is not text)").to_owned()
}

/// Makes sure that `take_panic_location` learns of panics.
pub(crate) fn note_panic_locations() {
    lock(&INSTALLED).ensure_hook();
}

/// Where this thread's latest panic was, if there has been one since the last call.
pub(crate) fn take_panic_location() -> Option<String> {
    LAST_LOCATION.take()
}

/// For a panic of another thread, which this one reports.
pub(crate) fn set_panic_location(location: String) {
    LAST_LOCATION.set(Some(location));
}

fn record(info: &PanicHookInfo<'_>) {
    _ = LAST_LOCATION.try_with(|it| it.set(info.location().map(ToString::to_string)));
    let Some(watch) = current_watch() else { return };
    let WatchOwner { phase, task, .. } = *lock(&watch.owner);
    if phase == Phase::Checking || task::try_id() != task {
        let location = info.location().map(ToString::to_string).unwrap_or_default();
        let (message, position) = (panic_text(info.payload()), (watch.position)());
        lock(&watch.seen).push(SeenPanic { message, location, position });
        watch.has_seen.store(true, Ordering::Release);
        watch.waker.wake();
    }
}

impl Installed {
    /// Whether the owner of a watch on another thread passes `test`.
    fn any_other(&self, test: impl Fn(&WatchOwner) -> bool) -> bool {
        let here = thread::current().id();
        let mut owners = self.watches.iter().map(|watch| lock(&watch.owner));
        owners.any(|owner| owner.thread != here && test(&owner))
    }

    /// The only way to see which hook is set is to take it out for a moment, in which a panic on
    /// another thread would be missed. So it looks only if ours is gone, or no other thread watches.
    /// False if it has not looked.
    fn ensure_hook(&mut self) -> bool {
        let may_look = WAS_DROPPED.load(Ordering::Acquire) || !self.any_other(|_| true);
        if may_look {
            self.put_ours_in_front();
        }
        may_look
    }

    /// A thread with no check and no task would have to spawn one that panics within that moment.
    /// The chance of that is negligible once for each test, and would not be at each check.
    fn look_once_in_company(&mut self) {
        if !HAS_LOOKED_IN_COMPANY.get() && !self.any_other(WatchOwner::runs_code) {
            HAS_LOOKED_IN_COMPANY.set(true);
            self.put_ours_in_front();
        }
    }

    fn put_ours_in_front(&mut self) {
        if thread::panicking() {
            return;
        }
        let mut hook = panic::take_hook();
        // Once ours is dropped, another may have its address.
        if WAS_DROPPED.swap(false, Ordering::AcqRel) || (&raw const *hook).addr() != self.address {
            let (earlier, comeback) = (hook, Comeback);
            hook = Box::new(move |info| {
                let _kept = &comeback;
                if IS_QUIET.get() {
                    return;
                }
                let is_nested = IS_IN_HOOK.replace(true);
                if !is_nested {
                    record(info);
                }
                if !current_watch().is_some_and(|it| it.is_silent.load(Ordering::Relaxed)) {
                    earlier(info);
                }
                IS_IN_HOOK.set(is_nested);
            });
            self.address = (&raw const *hook).addr();
        }
        IS_INSTALLING.set(true);
        panic::set_hook(hook);
        IS_INSTALLING.set(false);
    }
}

/// Is dropped with our hook when a user sets another, and then puts ours in front of that.
struct Comeback;

impl Drop for Comeback {
    fn drop(&mut self) {
        WAS_DROPPED.store(true, Ordering::Release);
        // If our own `set_hook` is what drops it, that has put ours in front already.
        if !IS_INSTALLING.get() {
            let mut installed = lock(&INSTALLED);
            if !installed.watches.is_empty() {
                installed.ensure_hook();
            }
        }
    }
}
