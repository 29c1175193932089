//! What a host has to remember in order to tell a report of its crashes and its views.

use std::any::TypeId;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::base::lock;

#[derive(Default)]
pub(super) struct Journal {
    /// Whether the check puts its events into words.
    is_kept: AtomicBool,
    /// The test time of its latest run. The scheduler's clock may not have caught up with it yet.
    time: Mutex<Duration>,
    views: Mutex<Vec<ReportedView>>,
}

/// Gives the text of the latest view of one type.
pub(super) type DescribeView = Box<dyn Fn() -> Option<String> + Send>;

struct ReportedView {
    kind: TypeId,
    describe: DescribeView,
    /// Whether the latest one is from before a crash.
    is_outdated: bool,
}

impl Journal {
    pub(super) fn set_kept(&self, is_kept: bool) {
        self.is_kept.store(is_kept, Ordering::Relaxed);
    }

    pub(super) fn is_kept(&self) -> bool {
        self.is_kept.load(Ordering::Relaxed)
    }

    pub(super) fn set_time(&self, now: Duration) {
        *lock(&self.time) = now;
    }

    pub(super) fn time(&self) -> Option<Duration> {
        self.is_kept().then(|| *lock(&self.time))
    }

    /// Each type is reported once, however many conditions look at it.
    pub(super) fn add_view(&self, kind: TypeId, describe: DescribeView) {
        let mut views = lock(&self.views);
        if views.iter().all(|view| view.kind != kind) {
            views.push(ReportedView { kind, describe, is_outdated: false });
        }
    }

    /// For a crash: the views that it has shown since the last one.
    pub(super) fn last_views(&self) -> Vec<String> {
        let mut texts = Vec::new();
        for view in lock(&self.views).iter_mut().filter(|view| !view.is_outdated) {
            view.is_outdated = true;
            texts.extend((view.describe)());
        }
        texts
    }

    /// The views that it `has_shown` for the first time since a crash.
    pub(super) fn first_views(&self, has_shown: impl Fn(TypeId) -> bool) -> Vec<String> {
        let mut texts = Vec::new();
        for view in lock(&self.views).iter_mut().filter(|it| it.is_outdated && has_shown(it.kind)) {
            view.is_outdated = false;
            texts.extend((view.describe)());
        }
        texts
    }
}
