//! Small tools that every layer uses.

mod alarm;
mod event;
mod footprint;
mod hash;
mod identity;
mod panic_hook;
mod panics;
mod rules;
mod sync;
mod tables;
mod text;
mod tokio_guesses;
mod wall_limit;
mod watch_order;

pub(crate) use alarm::Alarm;
pub(crate) use event::{Event, Payload, downcast, view};
pub(crate) use footprint::Footprint;
pub(crate) use hash::StableHash;
pub(crate) use identity::{Identity, PortInfo};
pub(crate) use panic_hook::{
    PanicWatch, SeenPanic, note_panic_locations, panic_text, panics_quietly, set_panic_location,
    take_panic_location,
};
pub(crate) use panics::{catch, catch_async};
pub(crate) use rules::Rules;
pub(crate) use sync::{lock, remember_waker, yield_in_place};
pub(crate) use tables::{FastMap, FastSet};
pub(crate) use text::{
    BRIEF_TEXT, between_addresses, brief, clipped, debug_into, debug_text, ends_of, escaped,
    file_name, head_of, plural, short_type_name,
};
pub(crate) use tokio_guesses::is_outside_type;
pub(crate) use wall_limit::{TimeUp, WallLimit};
pub(crate) use watch_order::OrderedWatch;

/// A place in the user's source code.
pub(crate) type Line = &'static std::panic::Location<'static>;

/// A stand-in for "never" that can be added to any instant without overflow.
pub(crate) const FOREVER: std::time::Duration = std::time::Duration::from_secs(30 * 365 * 86_400);
