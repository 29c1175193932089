//! The methods and macros that make patterns from ports and components.

use std::sync::Arc;

use super::{Pattern, Subject};
use crate::component::sealed::AnyPort;
use crate::component::{Component, ComponentRef, Kind, PortType, Provided, Required};

impl Subject {
    pub(crate) fn at(port: &impl AnyPort, kind: Kind) -> Self {
        Self::Port(Arc::clone(port.site().0.info()), kind)
    }
}

/// The four patterns of one direction. They are inherent methods, so they need no import.
macro_rules! direction_patterns {
    (
        $event:ty, $kind:ident, $what:literal,
        $equal:ident, $satisfying:ident, $any:ident, $like:ident
    ) => {
        #[doc = concat!("An event ", $what, " that equals `value`, by the registered")]
        /// [comparator](crate::TestContext::set_comparator) or else by `PartialEq`.
        #[track_caller]
        pub fn $equal(&self, value: $event) -> Pattern<$event>
        where
            $event: PartialEq,
        {
            Pattern::equal_to(Subject::at(self, Kind::$kind), value)
        }

        #[doc = concat!("An event ", $what, " that `predicate` accepts.")]
        ///
        /// The predicate may run more than once for an event.
        #[track_caller]
        pub fn $satisfying(
            &self,
            predicate: impl Fn(&$event) -> bool + Send + Sync + 'static,
        ) -> Pattern<$event> {
            Pattern::satisfying(Subject::at(self, Kind::$kind), predicate)
        }

        #[doc = concat!("Any event ", $what, ".")]
        #[track_caller]
        pub fn $any(&self) -> Pattern<$event> {
            Pattern::any(Subject::at(self, Kind::$kind))
        }

        #[doc = concat!("An event ", $what, " that equals `value` by the registered")]
        /// [comparator](crate::TestContext::set_comparator), for a type with no `PartialEq`.
        #[track_caller]
        pub fn $like(&self, value: $event) -> Pattern<$event> {
            Pattern::holding(Subject::at(self, Kind::$kind), value, None)
        }
    };
}

macro_rules! sending_patterns {
    ($event:ty) => {
        $crate::spec::direction_patterns!(
            $event,
            Sent,
            "leaving by this port",
            sends,
            sends_if,
            sends_any,
            sends_like
        );
    };
}

macro_rules! receiving_patterns {
    ($event:ty) => {
        direction_patterns!(
            $event,
            Received,
            "arriving over a channel",
            receives,
            receives_if,
            receives_any,
            receives_like
        );
    };
}

/// `$place` finds the `PortInfo` of the faults from `$this`.
macro_rules! fault_patterns {
    ($this:ident => $place:expr) => {
        /// Any fault here. Once the spec has matched it, the check goes on.
        #[track_caller]
        pub fn faults(&self) -> Pattern<$crate::Fault> {
            let $this = self;
            Pattern::any(Subject::Port(Arc::clone($place), Kind::Fault))
        }

        /// A fault here that `predicate` accepts.
        #[track_caller]
        pub fn faults_if(
            &self,
            predicate: impl Fn(&$crate::Fault) -> bool + Send + Sync + 'static,
        ) -> Pattern<$crate::Fault> {
            let $this = self;
            Pattern::satisfying(Subject::Port(Arc::clone($place), Kind::Fault), predicate)
        }
    };
}

pub(crate) use {direction_patterns, fault_patterns, sending_patterns};

impl<P: PortType> Provided<P> {
    sending_patterns!(P::Indication);
    receiving_patterns!(P::Request);
}

impl<P: PortType> Required<P> {
    sending_patterns!(P::Request);
    receiving_patterns!(P::Indication);
}

impl<C: Component> ComponentRef<C> {
    fault_patterns!(component => &component.cell.info);
}

/// An event leaving by a port that fits a Rust pattern, whose text shows in reports.
///
/// The pattern is matched against a reference, so a string or a constant on its own needs a `&`.
/// The guard takes variables by move.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// (trigger(&port, Ping(7)), expect(sends!(port, Pong(n) if *n > 5)))
/// # }) }
/// ```
#[macro_export]
macro_rules! sends {
    ($port:expr, $($pattern:tt)+) => { $crate::__by_rust_pattern!($port, sends_if, $($pattern)+) };
}

/// An event arriving over a channel that fits a Rust pattern. It is used like [`sends!`].
#[macro_export]
macro_rules! receives {
    ($port:expr, $($pattern:tt)+) => {
        $crate::__by_rust_pattern!($port, receives_if, $($pattern)+)
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __by_rust_pattern {
    ($port:expr, $method:ident, $pattern:pat $(if $guard:expr)? $(,)?) => {
        $port
            .$method(move |event| {
                #[allow(unreachable_patterns, unused_variables)]
                match event {
                    $pattern $(if $guard)? => true,
                    _ => false,
                }
            })
            .named(::core::stringify!($pattern $(if $guard)?))
    };
}
