//! Specs made of other specs.

use super::{Block, Branches, IntoSpec, Shape, Spec, Times};

/// A block that runs `body` a number of times: `3`, `..` (any number), `1..` or `2..=5`.
///
/// Counts are counters, so a large one costs nothing. A block with a range whose body can begin
/// with an action is `Ambiguous`, as nothing would say when to stop.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// (repeat(3, trigger(&port, Ping(1))), repeat(1.., expect(port.sends(Pong(1)))))
/// # }) }
/// ```
#[track_caller]
pub fn repeat(times: impl Into<Times>, body: impl IntoSpec) -> Spec {
    Spec::new(Shape::Block(Block::new(times.into(), body.into_spec().into_statements())))
}

/// A block that runs `body` once: `repeat(1, body)`.
#[track_caller]
pub fn seq(body: impl IntoSpec) -> Spec {
    repeat(1, body)
}

/// Whatever fits `first` or `second`. Both are followed until the events rule one out.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// (trigger(&port, Ping(2)), either(expect(port.sends(Pong(1))), expect(port.sends(Pong(2)))))
/// # }) }
/// ```
#[track_caller]
pub fn either(first: impl IntoSpec, second: impl IntoSpec) -> Spec {
    one_of((first, second))
}

/// [`either`] with any number of branches. With none it is `InvalidSpec`.
#[track_caller]
pub fn one_of(branches: impl Branches) -> Spec {
    Spec::new(Shape::Choice(branches.into_branches()))
}

/// All the branches at once: accepts every merge of their events that keeps each branch's order.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// use kompics_testing::interleave;
///
/// # fn main() { with_ponger(|port| {
/// let round = |n| (trigger(&port, Ping(n)), expect(port.sends(Pong(n))));
/// interleave(((round(1), round(2)), (round(10), round(20))))
/// # }) }
/// ```
///
/// Each event is taken by one branch. A branch that has reached an action performs it without
/// waiting for the others, the leftmost first. A branch's constraints apply only to an event that
/// no branch takes. [`quiet`](crate::quiet) or [`after`](IntoSpec::after) inside a branch is
/// `InvalidSpec`.
#[track_caller]
pub fn interleave(branches: impl Branches) -> Spec {
    Spec::new(Shape::Interleave(branches.into_branches()))
}
