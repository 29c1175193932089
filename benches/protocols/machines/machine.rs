//! What a protocol gives to a checker.

use std::error::Error;
use std::fmt::{self, Debug, Display};
use std::hash::Hash;

/// An index into [`Protocol::nodes`].
pub type NodeId = usize;

/// A FIFO channel, from the first node to the second.
pub type Link = (NodeId, NodeId);

/// Messages with their recipients, in the order of sending.
pub type Sends<Message> = Vec<(NodeId, Message)>;

/// One node of a protocol.
pub trait Machine: Clone + Debug + Eq + Hash + Send + Sync + 'static {
    type Message: Clone + Debug + Eq + Hash + Send + Sync + 'static;

    fn start(&mut self) -> Sends<Self::Message>;

    fn receive(
        &mut self,
        from: NodeId,
        message: Self::Message,
    ) -> Result<Sends<Self::Message>, Violation>;

    /// Checks all nodes once no message is in flight.
    fn check_final(nodes: &[Self]) -> Result<(), Violation>;
}

#[derive(Clone, Debug)]
pub struct Protocol<M> {
    pub nodes: Vec<M>,
    pub links: Vec<Link>,
    /// The nodes that only drive the others, and that a test may leave unobserved.
    pub peers: Vec<NodeId>,
}

impl<M> Protocol<M> {
    pub fn new(nodes: impl IntoIterator<Item = M>, links: impl IntoIterator<Item = Link>) -> Self {
        let (nodes, links) = (nodes.into_iter().collect(), links.into_iter().collect());
        Self { nodes, links, peers: Vec::new() }
    }
}

/// Whether a protocol with one known bug has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variant {
    Correct,
    Buggy,
}

/// A property that does not hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Violation(&'static str);

impl Violation {
    /// Tells a violation from any other failure in the text of a panic or a report.
    pub const PREFIX: &str = "the protocol violates: ";
}

impl Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", Self::PREFIX, self.0)
    }
}

impl Error for Violation {}

pub fn ensure(holds: bool, property: &'static str) -> Result<(), Violation> {
    if holds { Ok(()) } else { Err(Violation(property)) }
}

pub fn majority(nodes: usize) -> usize {
    nodes / 2 + 1
}

pub fn to_each<Message: Clone>(
    recipients: impl IntoIterator<Item = NodeId>,
    message: Message,
) -> Sends<Message> {
    recipients.into_iter().map(|to| (to, message.clone())).collect()
}

/// A link in each direction between each of `these` and each of `those`.
pub fn both_ways(
    these: impl IntoIterator<Item = NodeId>,
    those: impl IntoIterator<Item = NodeId> + Clone,
) -> Vec<Link> {
    let links_of = |a| those.clone().into_iter().flat_map(move |b| [(a, b), (b, a)]);
    these.into_iter().flat_map(links_of).collect()
}
