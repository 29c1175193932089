//! Putting a failure into words. Everything here only reads a check that has ended.
//!
//! A report has a hint for each of these mistakes, when the facts point to it:
//!
//! - A `receives` step waits for a triggered event, which the spec does not observe.
//! - The event is one that a later step expects.
//! - An event between two components under test is accounted for only as it is sent.
//! - The value is right, and the port or direction is not.
//! - An `allow` or `drop` swallowed the event before its step was current.
//! - An `allow` or `drop` fits, but its block had ended.
//! - An event came after the last step.
//! - A plain channel closed, or a task or call ended, and no step is for that.
//! - A `disallow` overruled an `allow` or `drop` that also fits.
//! - The awaited port has no channel.
//! - A `repeat` with no upper bound was still going at the time limit.
//! - The paused clock and the spec both stood still until the time limit.
//! - The paused clock ran ahead of a thread or socket.
//!
//! Each hint names its remedy. The last one needs that no task, call or component is alive, no send
//! is stuck, no output is held, and the awaited output has not sent after a wait before. That
//! output must also be a `tc.stream` whose type has one of tokio's sockets, pipes or child
//! processes in it, or a channel in a context with no handle, `input_with`, sink or stream that
//! could own its sender. So a task that waits for a thread gets no such hint, nor does a boxed or a
//! bare stream.

mod causes;
mod clock_hints;
mod hints;
mod lateness;
mod problems;
mod replays;

pub(crate) use causes::{
    fault, for_bare_stream, halt, leaks, of_event, overrun, panicked, stuck, with_views,
};
pub(crate) use problems::{Ending, QUEUED_SHOWN, diagnose};
pub(crate) use replays::{mismatch, with_story};
