//! A node without I/O, a clock or randomness, so that anything can run it.

use std::time::Duration;

use super::packet::Packet;

pub const TICK: Duration = Duration::from_millis(100);

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "nearly every input is a packet")]
pub enum Input {
    Start,
    /// Comes every [`TICK`].
    Tick,
    Packet(Packet),
}

pub trait Machine: Send + 'static {
    /// Adds the packets to send to `outbox`.
    fn step(&mut self, input: Input, outbox: &mut Vec<Packet>);
}
