//! Events with their type erased.

use std::any::Any;
use std::fmt::Debug;

/// Anything that can travel through a port.
pub(crate) trait Event: Any + Debug + Send {
    /// Whether dropping it runs code, which may wake a task.
    fn has_drop(&self) -> bool {
        std::mem::needs_drop::<Self>()
    }
}

impl<T: Any + Debug + Send> Event for T {}

/// An owned event. The box is an `Event` too, so borrow the value inside it with `&*payload`.
pub(crate) type Payload = Box<dyn Event>;

const TYPED_PORTS: &str = "a port carries only its own event type";

/// Borrows an event as the type that its port guarantees.
pub(crate) fn view<E: Any>(event: &dyn Event) -> &E {
    (event as &dyn Any).downcast_ref().expect(TYPED_PORTS)
}

/// Takes an event as the type that its port guarantees.
pub(crate) fn downcast<E: Any>(payload: Payload) -> E {
    *(payload as Box<dyn Any>).downcast().expect(TYPED_PORTS)
}
