//! The latest view of each of several components.

use std::fmt::Debug;
use std::sync::Mutex;

use crate::base::{BRIEF_TEXT, debug_text, lock};
use crate::component::Instance;

/// A list of views, with their type erased.
pub(super) trait AnyViews: Send + Sync {
    /// Takes this component's view afresh.
    fn refresh(&self, component: usize, state: Option<&Instance>) -> Refresh;

    /// Whether every component has a view.
    fn is_complete(&self) -> bool;

    fn describe(&self, component: usize) -> Option<String>;
}

/// What has come of taking a view afresh.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Refresh {
    Unchanged,
    /// The same view again, while some component still has none.
    Incomplete,
    Changed,
}

/// Gives nothing for a component that is in the middle of a handler, or has stopped.
pub(crate) type Take<V> = Box<dyn Fn(usize, Option<&Instance>) -> Option<V> + Send + Sync>;

pub(super) struct Views<V> {
    take: Take<V>,
    latest: Mutex<Latest<V>>,
}

enum Latest<V> {
    Starting(Vec<Option<V>>),
    Complete(Vec<V>),
}

impl<V> Views<V> {
    pub(super) fn new(count: usize, take: Take<V>) -> Self {
        Self { take, latest: Mutex::new(Latest::Starting((0..count).map(|_| None).collect())) }
    }

    /// False until every component has a view.
    pub(super) fn satisfy(&self, condition: impl FnOnce(&[V]) -> bool) -> bool {
        matches!(&*lock(&self.latest), Latest::Complete(views) if condition(views))
    }
}

impl<V: PartialEq + Debug + Send> AnyViews for Views<V> {
    fn refresh(&self, component: usize, state: Option<&Instance>) -> Refresh {
        let Some(view) = (self.take)(component, state) else { return Refresh::Unchanged };
        let latest = &mut *lock(&self.latest);
        match latest {
            Latest::Complete(views) => {
                let has_changed = views[component] != view;
                views[component] = view;
                if has_changed { Refresh::Changed } else { Refresh::Unchanged }
            }
            Latest::Starting(views) => {
                let has_changed = views[component].as_ref() != Some(&view);
                views[component] = Some(view);
                if views.iter().rev().all(Option::is_some) {
                    *latest = Latest::Complete(views.drain(..).flatten().collect());
                }
                if has_changed { Refresh::Changed } else { Refresh::Incomplete }
            }
        }
    }

    fn is_complete(&self) -> bool {
        matches!(*lock(&self.latest), Latest::Complete(_))
    }

    fn describe(&self, component: usize) -> Option<String> {
        let latest = lock(&self.latest);
        let view = match &*latest {
            Latest::Starting(views) => views[component].as_ref()?,
            Latest::Complete(views) => &views[component],
        };
        Some(debug_text(format_args!("{view:?}"), 16 * BRIEF_TEXT))
    }
}
