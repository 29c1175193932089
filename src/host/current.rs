//! The host whose code this thread is running.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use super::machine::Machine;
use crate::awaits::Execution;
use crate::base::Line;
use crate::report::invalid;

thread_local! {
    static CURRENT: RefCell<Option<Rc<Boot>>> = const { RefCell::new(None) };
}

/// One boot of a host, as its code sees it.
pub(super) struct Boot {
    pub(super) machine: Arc<Machine>,
    /// `None` on a thread for blocking tasks.
    pub(super) views: Option<ShownViews>,
}

/// The closures that have been given to `show`, by the type of their view.
#[derive(Default)]
pub(super) struct ShownViews(RefCell<Vec<(TypeId, Rc<dyn Any>)>>);

type Viewer<V> = Box<dyn Fn() -> V>;

impl ShownViews {
    /// True if it is the first of its type.
    pub(super) fn set<V: 'static>(&self, view: Viewer<V>) -> bool {
        let mut views = self.0.take();
        let replaced = views.extract_if(.., |(known, _)| *known == TypeId::of::<V>()).count();
        views.push((TypeId::of::<V>(), Rc::new(view)));
        self.0.replace(views);
        replaced == 0
    }

    pub(super) fn take_view<V: 'static>(&self) -> Option<V> {
        let is_wanted = |(known, _): &&(TypeId, _)| *known == TypeId::of::<V>();
        let viewer = Rc::clone(&self.0.borrow().iter().find(is_wanted)?.1);
        viewer.downcast_ref::<Viewer<V>>().map(|view| view())
    }

    pub(super) fn clear(&self) {
        self.0.take();
    }
}

impl Boot {
    pub(super) fn current() -> Option<Rc<Self>> {
        CURRENT.try_with(|current| current.borrow().clone()).ok()?
    }

    /// Runs `code` inside this host.
    pub(super) fn around<T>(self: &Rc<Self>, code: impl FnOnce() -> T) -> T {
        CURRENT.set(Some(Rc::clone(self)));
        let outcome = code();
        CURRENT.set(None);
        outcome
    }

    /// Makes this thread one for the host's blocking tasks.
    pub(super) fn adopt_thread(machine: Arc<Machine>) {
        CURRENT.set(Some(Rc::new(Self { machine, views: None })));
    }
}

pub(super) fn current_machine() -> Option<Arc<Machine>> {
    Boot::current().map(|boot| Arc::clone(&boot.machine))
}

/// For a `call` that knows of no context. Only a search can be told, so anywhere else it panics.
pub(super) fn refuse_outside_host(call: &str, line: Line) {
    let reason = format!("`{call}` was called outside a host");
    match Execution::current() {
        Some(execution) => execution.note_misuse(invalid(reason, line)),
        None => panic!("{reason}, at {line}"),
    }
}
