//! What the compiler has to know about a part of a spec, worked out from the parts inside it.

use crate::spec::{Action, Block, Effect, Node, Shape, Step};

#[derive(Clone, Copy)]
pub(super) struct Summary<'s> {
    /// The first action that a reading can reach in it with no event.
    pub(super) first_action: Option<&'s Action>,
    /// Whether a reading can get past it with no step.
    pub(super) can_be_empty: bool,
    pub(super) has_answer: bool,
    /// Whether some step in it can take an event.
    pub(super) has_event: bool,
    pub(super) has_within: bool,
    /// How many blocks and `interleave`s are nested in it, itself included.
    pub(super) depth: usize,
}

pub(super) fn is_answer(step: &Step) -> bool {
    matches!(step.effect, Effect::Answer { .. })
}

impl<'s> Summary<'s> {
    /// Of a node, before any of its children is added.
    pub(super) fn of(node: &'s Node) -> Self {
        let (shape, has_within) = (&node.shape, node.within.is_some());
        let is_answer = |shape: &Shape| matches!(shape, Shape::Step(step) if is_answer(step));
        let (can_be_empty, has_answer) = match shape {
            Shape::Step(_) | Shape::Action(_) | Shape::Choice(_) => (false, is_answer(shape)),
            Shape::Exchange(exchange) => (exchange.count == 0, false),
            Shape::Unordered(members) => {
                (members.is_empty(), members.iter().any(|member| is_answer(&member.0.shape)))
            }
            Shape::Interleave(_) | Shape::List(_) | Shape::Block(_) => (true, false),
        };
        let first_action = match shape {
            Shape::Action(action) => Some(&**action),
            _ => None,
        };
        let has_event = !can_be_empty
            && matches!(shape, Shape::Step(_) | Shape::Exchange(_) | Shape::Unordered(_));
        Self { first_action, can_be_empty, has_answer, has_event, has_within, depth: 0 }
    }

    /// Adds the next child of a node with this shape.
    pub(super) fn add(&mut self, shape: &Shape, child: Self) {
        if self.can_be_empty || matches!(shape, Shape::Choice(_) | Shape::Interleave(_)) {
            self.first_action = self.first_action.or(child.first_action);
        }
        match shape {
            Shape::Choice(_) => self.can_be_empty |= child.can_be_empty,
            _ => self.can_be_empty &= child.can_be_empty,
        }
        self.has_answer |= child.has_answer;
        self.has_event |= child.has_event;
        self.has_within |= child.has_within;
        self.depth = self.depth.max(child.depth);
    }

    /// Of the block whose body this is.
    pub(super) fn repeated(self, block: &Block) -> Self {
        Self {
            first_action: self.first_action.filter(|_| block.times.most != Some(0)),
            can_be_empty: block.times.least == 0
                || (self.can_be_empty && block.expectations.is_empty()),
            has_event: block.times.most != Some(0)
                && (self.has_event || !block.expectations.is_empty()),
            ..self
        }
    }
}
