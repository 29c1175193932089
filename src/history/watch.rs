//! How a check or a run learns of the histories that it has to verify.
//!
//! A history makes itself known to the thread that makes it, and to each thread that records in it.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, Weak};

use crate::base::lock;
use crate::report::Diagnosis;

/// A pass has a remark if it proves nothing.
pub(super) type Verified = Result<Option<String>, Box<Diagnosis>>;

/// A history with its types erased.
pub(super) trait AnyHistory: Send + Sync {
    /// How many starts and returns it has had.
    fn events(&self) -> u64;

    /// Whether it belongs to a run of a search that is over, and so to no other check.
    fn has_outlived_run(&self) -> bool;

    /// Somebody has taken on to verify it.
    fn note_attended(&self);

    fn check(&self) -> Verified;
}

/// Each with the number of its events at the last verdict, or `None` if it is new since then.
type Watched = Mutex<Vec<(Arc<dyn AnyHistory>, Option<u64>)>>;

#[derive(Default)]
struct OnThisThread {
    histories: Vec<Weak<dyn AnyHistory>>,
    watches: Vec<Weak<Watched>>,
}

thread_local! {
    static HERE: RefCell<OnThisThread> = RefCell::default();
}

pub(super) fn make_known(history: &Arc<dyn AnyHistory>) {
    let is_this = |it: &Weak<_>| std::ptr::addr_eq(it.as_ptr(), Arc::as_ptr(history));
    // A future may be dropped while its thread ends.
    let watches = HERE.try_with(|here| {
        let here = &mut *here.borrow_mut();
        if here.histories.iter().rev().any(is_this) {
            return Vec::new();
        }
        here.histories.retain(|it| it.strong_count() > 0);
        here.histories.push(Arc::downgrade(history));
        here.watches.iter().filter_map(Weak::upgrade).collect()
    });
    for watch in watches.unwrap_or_default() {
        history.note_attended();
        let watched = &mut *lock(&watch);
        watched.retain(|(it, _)| !it.has_outlived_run());
        // A watch that has adopted this thread may know it from its own.
        if !watched.iter().any(|(it, _)| Arc::ptr_eq(it, history)) {
            watched.push((Arc::clone(history), None));
        }
    }
}

/// Keeps this thread's histories until a verdict, as the test may drop its own before that.
pub(crate) struct HistoryWatch(Arc<Watched>);

impl HistoryWatch {
    pub(crate) fn new() -> Self {
        HERE.with_borrow_mut(|here| {
            let known = here.histories.iter().filter_map(Weak::upgrade);
            let known = known
                .inspect(|it| it.note_attended())
                .map(|it| (Arc::clone(&it), Some(it.events())));
            let watched = Arc::new(Mutex::new(known.collect()));
            here.watches.retain(|it| it.strong_count() > 0);
            here.watches.push(Arc::downgrade(&watched));
            Self(watched)
        })
    }

    /// A thread that calls the result has its histories verified by this watch too.
    pub(crate) fn adopter(&self) -> impl FnOnce() + Send + 'static {
        let watched = Arc::downgrade(&self.0);
        move || HERE.with_borrow_mut(|here| here.watches.push(watched))
    }

    /// Verifies those that are new or have had a call since the last time. Gives the remarks.
    pub(crate) fn verify(&self) -> Result<Vec<String>, Box<Diagnosis>> {
        let has_changed = |(history, events): &mut (Arc<dyn AnyHistory>, Option<u64>)| {
            let has_changed = events.replace(history.events()) != *events;
            (has_changed && !history.has_outlived_run()).then(|| Arc::clone(history))
        };
        let changed: Vec<_> = lock(&self.0).iter_mut().filter_map(has_changed).collect();
        changed.iter().filter_map(|history| history.check().transpose()).collect()
    }
}
