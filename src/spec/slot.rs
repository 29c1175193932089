//! Values that patterns capture, and how users' closures get to see them.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::fmt;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::{Arc, Mutex};

use futures::future::BoxFuture;

use crate::base::{Line, catch, lock};

/// How the message of an empty slot's panic begins.
pub(crate) const EMPTY_SLOT: &str = "the slot is empty";

/// A `Mutex<T>`, which makes a value that is only `Send` shareable.
pub(super) type Value = Arc<dyn Any + Send + Sync>;

/// What the last check that passed has left in a slot.
pub(super) type Store = Arc<Mutex<Option<Value>>>;

/// A place for a value that a pattern [captures](crate::Pattern::capture). Clones are one slot.
///
/// A capture belongs to the reading of the spec that made it, as in a regex engine. The spec's own
/// closures see their reading's value, and a [call](crate::Call) the value from when it was started.
/// Other code sees the value of the last check that passed.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// let last = Slot::new();
/// (
///     trigger(&port, Ping(4)),
///     expect(port.sends_any().capture(&last, |Pong(n)| *n)),
///     trigger_with(&port, move || Ping(last.get() + 1)),
///     expect(port.sends(Pong(5))),
/// )
/// # }) }
/// ```
///
/// A value that was captured in a branch is forgotten if that branch stops matching. If the events
/// fit the spec in several ways, the slot has the value from the earlier branch or the longer loop.
/// With more than 64 live readings, it may have the value from another of those ways.
pub struct Slot<T> {
    pub(super) store: Store,
    value: PhantomData<fn(T) -> T>,
}

impl<T> Slot<T> {
    /// An empty slot.
    pub fn new() -> Self {
        Self { store: Store::default(), value: PhantomData }
    }
}

impl<T: Clone + 'static> Slot<T> {
    /// The captured value.
    ///
    /// # Panics
    ///
    /// If there is none. Inside a check that becomes a `Panicked` failure with this line, and inside
    /// a call that call's fault.
    #[track_caller]
    pub fn get(&self) -> T {
        if let Some(value) = self.try_get() {
            return value;
        }
        let message =
            format!("{EMPTY_SLOT}: nothing was captured before `get` at {}", Location::caller());
        if IS_IN_CLOSURE.get() {
            // The failure will say it, so the panic hook need not.
            std::panic::resume_unwind(Box::new(message));
        }
        panic!("{message}")
    }

    /// The captured value, if there is one.
    pub fn try_get(&self) -> Option<T> {
        let own = VISIBLE.with_borrow(|captures| {
            captures.as_ref()?.find(&self.store).map(|kept| kept.value.clone())
        });
        let value = own.unwrap_or_else(|| lock(&self.store).clone())?;
        value.downcast_ref::<Mutex<T>>().map(|value| lock(value).clone())
    }
}

impl<T> Clone for Slot<T> {
    fn clone(&self) -> Self {
        Self { store: Arc::clone(&self.store), value: PhantomData }
    }
}

impl<T> Default for Slot<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for Slot<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Slot").finish_non_exhaustive()
    }
}

thread_local! {
    /// The captures of the reading whose closure is running. They cannot be put in the slots
    /// themselves, which parallel tests may share through one spec.
    static VISIBLE: RefCell<Option<Captures>> = const { RefCell::new(None) };
    /// Whether such a closure is running, which `VISIBLE` does not tell if nothing is captured.
    static IS_IN_CLOSURE: Cell<bool> = const { Cell::new(false) };
}

/// One slot's value in one reading.
#[derive(Clone)]
pub(crate) struct Kept {
    pub(super) slot: Store,
    pub(super) value: Option<Value>,
    /// The event's serial number and the capturing closure's address. Equal origins mean equal
    /// values.
    pub(super) origin: (u64, usize),
}

/// A panic in one of the test's own closures.
#[derive(Clone)]
pub(crate) struct Panic {
    pub(crate) role: &'static str,
    pub(crate) line: Line,
    pub(crate) message: String,
}

/// The values of one reading, cheap to clone.
#[derive(Clone, Default)]
pub(crate) struct Captures(Option<Arc<Vec<Kept>>>);

impl Kept {
    /// With a small value.
    pub(crate) const BYTES: usize = size_of::<Self>() + 32;
}

impl Captures {
    /// What a reading has to copy before it can capture anything.
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.all())
    }

    /// Its memory, divided by the number of readings that share it.
    pub(crate) fn share_of_bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |all| all.len() * Kept::BYTES / Arc::strong_count(all))
    }

    fn all(&self) -> &[Kept] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }

    fn find(&self, slot: &Store) -> Option<&Kept> {
        self.all().iter().find(|kept| Arc::ptr_eq(&kept.slot, slot))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Hides what another context has left in a slot that this one captures into.
    pub(super) fn declare(&mut self, slot: &Store) {
        if self.find(slot).is_none() {
            self.keep(&[Kept { slot: Arc::clone(slot), value: None, origin: (0, 0) }]);
        }
    }

    pub(crate) fn keep(&mut self, values: &[Kept]) {
        for new in values {
            let all = Arc::make_mut(self.0.get_or_insert_default());
            match all.iter_mut().find(|kept| Arc::ptr_eq(&kept.slot, &new.slot)) {
                Some(old) => *old = new.clone(),
                None => all.push(new.clone()),
            }
        }
    }

    pub(crate) fn same_as(&self, other: &Self) -> bool {
        // Each step asks, and most specs capture nothing.
        if let (None, None) = (&self.0, &other.0) {
            return true;
        }
        self.all().iter().map(|kept| kept.origin).eq(other.all().iter().map(|kept| kept.origin))
    }

    /// Shows the values to the code after a pass.
    pub(crate) fn publish(&self) {
        for kept in self.all() {
            lock(&kept.slot).clone_from(&kept.value);
        }
    }

    /// Lets a future that a step starts see the values that this step sees.
    pub(crate) fn lend_visible<T: 'static>(
        mut future: BoxFuture<'static, T>,
    ) -> BoxFuture<'static, T> {
        /// Puts back what was visible before, also after a panic.
        struct Outer(Option<Captures>, bool);

        impl Drop for Outer {
            fn drop(&mut self) {
                VISIBLE.set(self.0.take());
                IS_IN_CLOSURE.set(self.1);
            }
        }

        let captures = VISIBLE.with_borrow(Clone::clone);
        Box::pin(poll_fn(move |cx| {
            let _outer = Outer(VISIBLE.replace(captures.clone()), IS_IN_CLOSURE.replace(true));
            future.as_mut().poll(cx)
        }))
    }

    /// Calls one of the test's closures, which `role` names, with these values in its slots.
    pub(crate) fn call<T>(
        &self,
        role: &'static str,
        line: Line,
        closure: impl FnOnce() -> T,
    ) -> Result<T, Panic> {
        let outer = self.0.as_ref().map(|_| VISIBLE.replace(Some(self.clone())));
        let was_in_closure = IS_IN_CLOSURE.replace(true);
        let outcome = catch(closure);
        IS_IN_CLOSURE.set(was_in_closure);
        if let Some(outer) = outer {
            VISIBLE.set(outer);
        }
        outcome.map_err(|message| Panic { role, line, message })
    }
}
