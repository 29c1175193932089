//! The tree that a spec is.

use std::panic::Location;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{Action, Exchange, Filter, Step, Times, Window};
use crate::base::Line;

/// A description of the events that enter and leave the code under test, and of what to do between
/// them.
///
/// It is a plain value with no run-time state: clone it, return it from functions, use it in many
/// tests. Each part remembers the line that built it. It prints as an indented outline.
///
/// Its methods, such as [`allow`](crate::IntoSpec::allow) and [`within`](crate::IntoSpec::within),
/// are those of [`IntoSpec`](crate::IntoSpec).
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// fn round(port: &Provided<PingPong>, n: u32) -> Spec {
///     seq((trigger(port, Ping(n)), expect(port.sends(Pong(n))))).named("round")
/// }
/// # fn main() { with_ponger(|port| {
/// repeat(3, round(&port, 7))
/// # }) }
/// ```
///
/// An iterator of specs collects into one spec. Put `#[track_caller]` on a helper such as `round`
/// to make reports name the line of its caller.
#[derive(Clone)]
#[must_use = "a spec does nothing until it is given to `tc.body` or put inside another spec"]
pub struct Spec(pub(crate) Arc<Node>);

#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) shape: Shape,
    pub(crate) line: Line,
    /// Innermost first.
    pub(crate) names: Vec<String>,
    pub(crate) within: Option<Duration>,
    pub(crate) batched: bool,
    /// How many nodes it has, a shared one counted for each use.
    pub(crate) size: usize,
}

/// Steps and actions have an `Arc` of their own: its address makes clones of one the same.
#[derive(Clone)]
pub(crate) enum Shape {
    Step(Arc<Step>),
    Action(Arc<Action>),
    Exchange(Arc<Exchange>),
    Unordered(Vec<Spec>),
    Choice(Vec<Spec>),
    Interleave(Vec<Spec>),
    /// A tuple, array or `Vec`, which unlike `seq` is not a block.
    List(Vec<Spec>),
    Block(Block),
}

#[derive(Clone)]
pub(crate) struct Block {
    pub(crate) times: Times,
    pub(crate) constraints: Vec<Constraint>,
    pub(crate) expectations: Vec<Step>,
    pub(crate) hooks: Vec<Hook>,
    /// When its first event is due.
    pub(crate) window: Option<Window>,
    pub(crate) body: Vec<Spec>,
    pub(crate) is_in_plain_order: bool,
}

impl Block {
    pub(super) fn new(times: Times, body: Vec<Spec>) -> Self {
        Self {
            times,
            constraints: Vec::new(),
            expectations: Vec::new(),
            hooks: Vec::new(),
            window: None,
            body,
            is_in_plain_order: false,
        }
    }

    /// Whether it means no more than its body.
    pub(crate) fn is_transparent(&self) -> bool {
        self.times == Times::ONCE
            && self.constraints.is_empty()
            && self.expectations.is_empty()
            && self.hooks.is_empty()
            && !self.is_in_plain_order
            && self.window.is_none()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rule {
    Allow,
    Drop,
    Disallow,
}

impl Rule {
    pub(crate) fn keyword(self) -> &'static str {
        match self {
            Self::Allow => "allow",
            Self::Drop => "drop",
            Self::Disallow => "disallow",
        }
    }
}

#[derive(Clone)]
pub(crate) struct Constraint {
    pub(crate) rule: Rule,
    pub(crate) filter: Filter,
    pub(crate) line: Line,
}

impl Constraint {
    #[track_caller]
    pub(crate) fn new(rule: Rule, filter: Filter) -> Self {
        Self { rule, filter, line: Location::caller() }
    }
}

#[derive(Clone)]
pub(crate) struct Hook {
    pub(crate) run: Arc<Mutex<dyn FnMut() + Send>>,
    pub(crate) line: Line,
}

impl Shape {
    pub(crate) fn children(&self) -> &[Spec] {
        match self {
            Self::Unordered(children)
            | Self::Choice(children)
            | Self::Interleave(children)
            | Self::List(children) => children,
            Self::Block(block) => &block.body,
            Self::Step(_) | Self::Action(_) | Self::Exchange(_) => &[],
        }
    }

    fn take_children(&mut self) -> Vec<Spec> {
        match self {
            Self::Unordered(children)
            | Self::Choice(children)
            | Self::Interleave(children)
            | Self::List(children) => std::mem::take(children),
            Self::Block(block) => std::mem::take(&mut block.body),
            Self::Step(_) | Self::Action(_) | Self::Exchange(_) => Vec::new(),
        }
    }
}

impl Spec {
    #[track_caller]
    pub(crate) fn new(shape: Shape) -> Self {
        let size =
            shape.children().iter().fold(1_usize, |size, child| size.saturating_add(child.0.size));
        let line = Location::caller();
        Self(Arc::new(Node { shape, line, names: Vec::new(), within: None, batched: false, size }))
    }

    pub(super) fn edit(mut self, change: impl FnOnce(&mut Node)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }

    pub(crate) fn written_at(self, line: Line) -> Self {
        self.edit(|node| node.line = line)
    }

    /// The statements of a bare list, or else the spec itself.
    pub(super) fn into_statements(mut self) -> Vec<Self> {
        let node = &*self.0;
        if matches!(node.shape, Shape::List(_))
            && node.names.is_empty()
            && node.within.is_none()
            && !node.batched
        {
            return Arc::make_mut(&mut self.0).shape.take_children();
        }
        vec![self]
    }
}

impl Drop for Node {
    // The derived drop would recurse, and overflow the stack on a deep spec.
    fn drop(&mut self) {
        let mut orphans = self.shape.take_children();
        while let Some(Spec(node)) = orphans.pop() {
            if let Some(mut node) = Arc::into_inner(node) {
                orphans.append(&mut node.shape.take_children());
            }
        }
    }
}
