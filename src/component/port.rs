//! Typed handles to the ports of a component.

use std::any::{TypeId, type_name};
use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::boundary::Site;
use super::cell::Cell;
use super::context::WithContext;
use super::handlers::{PortType, Provide, Require};
use super::mailbox::Handler;
use super::routing::Port;
use crate::base::downcast;

pub(crate) mod sealed {
    use super::Site;

    pub trait AnyPort {
        fn site(&self) -> Site;
    }

    impl<T: AnyPort> AnyPort for &T {
        fn site(&self) -> Site {
            T::site(self)
        }
    }
}

/// A port that a test can send into: [`Provided`], [`Required`] or [`Input`](crate::Input).
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "events cannot be sent into `{Self}`",
    note = "use a port from `.provided::<P>()`, `.required::<P>()` or `tc.input(..)`"
)]
pub trait Inlet: sealed::AnyPort {
    /// What the port's owner receives.
    type In: Debug + Send + 'static;
}

/// A port that events leave by: [`Provided`], [`Required`] or [`Output`](crate::Output).
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "events do not come out of `{Self}`",
    note = "use a port from `.provided::<P>()`, `.required::<P>()` or `tc.output(..)`"
)]
pub trait Outlet: sealed::AnyPort {
    /// What the port's owner sends.
    type Out: Debug + Send + 'static;
}

impl<T: Inlet> Inlet for &T {
    type In = T::In;
}

impl<T: Outlet> Outlet for &T {
    type Out = T::Out;
}

macro_rules! port_handle {
    ($(#[$doc:meta])* $name:ident, $role:ident, $provided:literal, $in:ident, $out:ident) => {
        $(#[$doc])*
        pub struct $name<P> {
            pub(super) port: Arc<Port>,
            port_type: PhantomData<fn(P) -> P>,
        }

        impl<P: PortType> $name<P> {
            pub(super) fn of<C: $role<P>>(cell: &Arc<Cell>) -> Self {
                let handler: Handler = |instance, payload, reply_route| {
                    let reply_to = reply_route.map(|route| (TypeId::of::<P>(), route));
                    let (component, ctx) = WithContext::<C>::enter(instance, reply_to);
                    <C as $role<P>>::handle(component, downcast(payload), ctx)
                };
                let new = || Port::new(&cell.mailbox, type_name::<P>(), $provided, handler);
                let port = cell.port((TypeId::of::<P>(), $provided), new);
                Self { port, port_type: PhantomData }
            }

            pub(super) fn exposed(self) -> Self {
                self.port.is_exposed.store(true, Ordering::Release);
                self
            }
        }

        impl<P> Clone for $name<P> {
            fn clone(&self) -> Self {
                Self { port: Arc::clone(&self.port), port_type: PhantomData }
            }
        }

        impl<P> Debug for $name<P> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}({})", stringify!($name), self.port.info)
            }
        }

        impl<P> sealed::AnyPort for $name<P> {
            fn site(&self) -> Site {
                Site(Arc::<Port>::clone(&self.port))
            }
        }

        impl<P: PortType> Inlet for $name<P> {
            type In = P::$in;
        }

        impl<P: PortType> Outlet for $name<P> {
            type Out = P::$out;
        }
    };
}

port_handle! {
    /// The side of a port that receives requests and sends indications.
    ///
    /// It comes from [`ComponentRef::provided`](crate::ComponentRef::provided).
    Provided, Provide, true, Request, Indication
}

port_handle! {
    /// The side of a port that sends requests and receives indications.
    ///
    /// It comes from [`ComponentRef::required`](crate::ComponentRef::required).
    Required, Require, false, Indication, Request
}
