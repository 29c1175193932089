//! Nodes that send what they are told to and note what they get, and ways to run them.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub use kompics_testing::prelude::*;
use kompics_testing::{Condition, Explore, Fate, Network, States, Trace};

pub use crate::support::{assert_fails, ms};

#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    pub to: u8,
    pub value: u32,
}

pub fn packet(to: u8, value: u32) -> Packet {
    Packet { to, value }
}

pub struct Wire;

impl PortType for Wire {
    type Request = Packet;
    type Indication = Packet;
}

/// A node panics on this value.
pub const POISON: u32 = 666;

#[derive(Clone, Default)]
pub struct Node {
    pub got: Vec<u32>,
    /// Each with its time from the start.
    pub script: Vec<(Duration, Packet)>,
    pub relays_to: Option<u8>,
}

impl Node {
    pub fn idle() -> Self {
        Self::default()
    }

    pub fn relay(to: u8) -> Self {
        Self { relays_to: Some(to), ..Self::default() }
    }

    pub fn holding(got: impl Into<Vec<u32>>) -> Self {
        Self { got: got.into(), ..Self::default() }
    }

    pub fn sending(to: u8, values: impl IntoIterator<Item = u32>) -> Self {
        values.into_iter().fold(Self::default(), |node, value| node.at(0, to, value))
    }

    pub fn at(mut self, millis: u64, to: u8, value: u32) -> Self {
        self.script.push((ms(millis), packet(to, value)));
        self
    }

    /// What a node with no disk boots as.
    pub fn forgetful(&mut self) -> Self {
        Self::idle()
    }

    /// Keeps what it has got, and adds a 0 to mark the restart.
    pub fn marked(&mut self) -> Self {
        Self::holding([&self.got[..], &[0]].concat())
    }
}

#[async_trait]
impl Component for Node {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        for (time, packet) in self.script.clone() {
            match time.is_zero() {
                true => ctx.request::<Wire>(packet),
                false => _ = ctx.after(time, packet),
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Receive<Packet> for Node {
    async fn receive(&mut self, packet: Packet, ctx: &mut Context<Self>) -> Handled {
        ctx.request::<Wire>(packet);
        Ok(())
    }
}

#[async_trait]
impl Require<Wire> for Node {
    async fn handle(&mut self, Packet { value, .. }: Packet, ctx: &mut Context<Self>) -> Handled {
        assert_ne!(value, POISON, "poisoned");
        self.got.push(value);
        self.relays_to.into_iter().for_each(|to| ctx.request::<Wire>(packet(to, value)));
        Ok(())
    }
}

/// Nodes called `n0`, `n1` and so on, joined at those addresses.
pub struct Cluster {
    pub nodes: Vec<ComponentRef<Node>>,
    pub net: Network<Packet, u8>,
    pub got: States<Vec<u32>>,
}

impl Cluster {
    pub fn of(tc: &mut TestContext, nodes: impl IntoIterator<Item = Node>) -> Self {
        let net = tc.network(|packet: &Packet| packet.to);
        let join = |(address, node)| {
            let node = tc.under_test(node).named(format!("n{address}"));
            net.join(address, &node.required::<Wire>());
            node
        };
        let nodes: Vec<_> = (0..).zip(nodes).map(join).collect();
        Self { got: tc.states(&nodes, |node| node.got.clone()), nodes, net }
    }

    pub fn idle(tc: &mut TestContext, count: usize) -> Self {
        Self::of(tc, vec![Node::idle(); count])
    }

    pub fn port(&self, node: usize) -> Required<Wire> {
        self.nodes[node].required()
    }

    pub fn send(&self, from: usize, to: u8, value: u32) -> Spec {
        emit(&self.port(from), packet(to, value))
    }

    pub fn has(&self, node: usize, values: impl Into<Vec<u32>>) -> Condition {
        let values = values.into();
        self.got.satisfy(move |all| all[node] == values)
    }
}

/// A context of each kind.
pub fn contexts() -> [TestContext; 2] {
    [TestContext::new(), TestContext::strict()]
}

pub fn with_fate(trace: &Trace, fate: Fate) -> Vec<&str> {
    trace.iter().filter(|entry| entry.fate() == fate).map(|entry| entry.event()).collect()
}

#[derive(Clone, Copy, Debug)]
pub struct Mode {
    pub is_strict: bool,
    pub is_isolated: bool,
}

impl Mode {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..4).map(|bits| Self { is_strict: bits & 1 == 1, is_isolated: bits & 2 == 2 })
    }

    pub fn explore<F: FnMut(&mut TestContext)>(self, runs: usize, build: F) -> Explore<F> {
        let search = explore(runs, build);
        let search = if self.is_strict { search.strict() } else { search };
        if self.is_isolated { search.assume_isolated() } else { search }
    }

    pub fn context(self) -> TestContext {
        if self.is_strict { TestContext::strict() } else { TestContext::new() }
    }
}

/// The ends that the runs of an exploration have come to.
pub struct Ends<T>(Arc<Mutex<BTreeSet<T>>>);

impl<T: Ord + Send + 'static> Ends<T> {
    /// A step that notes what `end` makes of the views.
    pub fn note<V: Send + 'static>(
        &self,
        states: &States<V>,
        end: impl Fn(&[V]) -> T + Send + Sync + 'static,
    ) -> Spec {
        let ends = Arc::clone(&self.0);
        let note = move |views: &[V]| {
            ends.lock().unwrap().insert(end(views));
            true
        };
        states.satisfy(note).holds()
    }
}

impl Ends<Vec<u32>> {
    pub fn of(&self, cluster: &Cluster, node: usize) -> Spec {
        self.note(&cluster.got, move |all| all[node].clone())
    }
}

/// Asserts that each kind of search covers everything, and comes to exactly these ends.
pub async fn assert_ends<T: Ord + Debug>(
    expected: impl IntoIterator<Item = T>,
    build: impl Fn(&mut TestContext, &Ends<T>),
) {
    let expected: BTreeSet<T> = expected.into_iter().collect();
    for mode in Mode::all() {
        let ends = Ends(Arc::default());
        let exploration = mode.explore(5_000, |tc| build(tc, &ends)).await;
        let exploration = exploration.unwrap_or_else(|failure| panic!("{mode:?}: {failure}"));
        assert_eq!(*ends.0.lock().unwrap(), expected, "{mode:?}: {exploration}");
        assert!(exploration.is_exhaustive(), "{mode:?}: {exploration}");
    }
}

/// Asserts that the test passes plainly, that each kind of search makes it fail with at most this
/// many departures, and that the schedule's text repeats the failure.
pub async fn assert_found(
    (kind, departures): (FailureKind, usize),
    phrases: &[&str],
    build: impl Fn(&mut TestContext),
) {
    for mode in Mode::all() {
        let mut tc = mode.context();
        build(&mut tc);
        tc.check().await.unwrap();

        let found = assert_fails(mode.explore(1_000, &build).await, kind, phrases);
        assert!(found.schedule().departures() <= departures, "{mode:?}: {found}");

        let mut tc = mode.context();
        build(&mut tc);
        tc.replay(found.schedule().to_string().parse().unwrap());
        let replayed = assert_fails(tc.check().await, kind, phrases);
        assert_eq!(replayed.trace().to_string(), found.trace().to_string(), "{mode:?}");
    }
}

#[track_caller]
pub fn assert_at(failure: &Failure, line: u32) {
    let (location, caller) = (failure.location(), std::panic::Location::caller());
    assert_eq!((location.file(), location.line()), (caller.file(), line), "\n{failure}");
}
