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
/// An `interleave` can be nested, and may stand in any block.
///
/// # Rules
///
/// A *reading* is one way of matching the events so far. The check follows all readings at once.
///
/// - **Events.** One branch takes each event. If several could, the check follows each possibility.
/// - **Actions.** A branch that stands at an action in every reading acts at once, the leftmost
///   first. Other actions wait for silence or for an event that nothing takes, and then also go
///   from the left.
/// - **Ambiguity.** Actions of different branches do not compete. The check is `Ambiguous` if
///   performing one action would end every reading that stands at another.
/// - **Constraints.** A branch's constraints apply while the branch is inside their block, and only
///   to an event that no branch takes. The leftmost branch with a matching constraint decides. The
///   blocks around the `interleave` are tried after the branches.
/// - **Time.** A [`within`](IntoSpec::within) in a branch counts from that branch's last step, or
///   else from the start of the `interleave`. With more than 64 readings, it counts from the latest
///   time at which any of them reached its step. The timeout, and a `within` around the
///   `interleave`, count from the last step of any branch. [`quiet`](crate::quiet),
///   [`after`](IntoSpec::after) or `eventually` inside a branch is `InvalidSpec`.
/// - **Captures.** All branches of a reading see the same slots.
/// - **Batches.** [`batched`](IntoSpec::batched) inside a branch holds back that branch's
///   responses. Around the `interleave` it holds back all of them, until no branch can answer any
///   more.
/// - **Reports.** A failure lists each pending step with its branch, and then the branches that
///   have ended.
///
/// # Cost
///
/// Branches whose patterns do not overlap cost their sum and not their product, also when each ends
/// in a loop. An event is tried only on the branches that have a pattern for its port or call.
/// Readings multiply when several branches fit the same events, or when the open choices inside a
/// branch have captured different values. [`Limit::Readings`](crate::Limit::Readings) ends a check
/// that has too many.
#[track_caller]
pub fn interleave(branches: impl Branches) -> Spec {
    Spec::new(Shape::Interleave(branches.into_branches()))
}
