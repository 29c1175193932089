//! How a check or a run learns of the histories that it has to verify.
//!
//! A history makes itself known to the thread that makes it, and to each thread that records in it.

use std::cell::RefCell;
use std::mem;
use std::sync::{Arc, Mutex, Weak};

use crate::base::lock;
use crate::report::Diagnosis;

/// A history with its types erased.
pub(super) trait AnyHistory: Send + Sync {
    /// How many starts and returns it has had.
    fn events(&self) -> u64;

    /// Gives a remark about a pass that proves nothing.
    fn check(&self) -> Result<Option<String>, Box<Diagnosis>>;
}

/// Each with the number of its events at the last verdict.
type Watched = Mutex<Vec<(Arc<dyn AnyHistory>, u64)>>;

#[derive(Default)]
struct OnThisThread {
    histories: Vec<Weak<dyn AnyHistory>>,
    watches: Vec<Weak<Watched>>,
}

thread_local! {
    static HERE: RefCell<OnThisThread> = RefCell::default();
}

pub(super) fn make_known(history: &Arc<dyn AnyHistory>) {
    // A future may be dropped while its thread ends.
    _ = HERE.try_with(|here| {
        let here = &mut *here.borrow_mut();
        if !here
            .histories
            .iter()
            .rev()
            .any(|it| std::ptr::addr_eq(it.as_ptr(), Arc::as_ptr(history)))
        {
            here.histories.retain(|it| it.strong_count() > 0);
            here.histories.push(Arc::downgrade(history));
            for watch in here.watches.iter().filter_map(Weak::upgrade) {
                lock(&watch).push((Arc::clone(history), history.events()));
            }
        }
    });
}

/// Keeps this thread's histories until a verdict, as the test may drop its own before that.
pub(crate) struct HistoryWatch(Arc<Watched>);

impl HistoryWatch {
    pub(crate) fn new() -> Self {
        HERE.with_borrow_mut(|here| {
            let known = here
                .histories
                .iter()
                .filter_map(Weak::upgrade)
                .map(|it| (Arc::clone(&it), it.events()));
            let watched = Arc::new(Mutex::new(known.collect()));
            here.watches.retain(|it| it.strong_count() > 0);
            here.watches.push(Arc::downgrade(&watched));
            Self(watched)
        })
    }

    /// Verifies those that have had a call since the last time. Gives the remarks about them.
    pub(crate) fn verify(&self) -> Result<Vec<String>, Box<Diagnosis>> {
        let has_changed = |(history, events): &mut (Arc<dyn AnyHistory>, u64)| {
            (mem::replace(events, history.events()) != *events).then(|| Arc::clone(history))
        };
        let changed: Vec<_> = lock(&self.0).iter_mut().filter_map(has_changed).collect();
        changed.iter().filter_map(|history| history.check().transpose()).collect()
    }
}
