//! What can be told from the text of a spec.

use super::reading::expectations;
use crate::letters::{Block, Statement};

fn can_be_empty(statement: &Statement) -> bool {
    match statement {
        Statement::Expect(_) | Statement::Trigger(_) => false,
        Statement::Unordered(members) => members.is_empty(),
        Statement::Either(first, second) => {
            [first, second].iter().any(|it| it.iter().all(can_be_empty))
        }
        Statement::Interleave(branches) => {
            branches.iter().flat_map(|it| &it.body).all(can_be_empty)
        }
        Statement::Block(block) => {
            block.least == 0
                || (expectations(block).is_empty() && block.body.iter().all(can_be_empty))
        }
    }
}

fn can_begin_with_action(statements: &[Statement]) -> bool {
    let Some((first, others)) = statements.split_first() else { return false };
    let begins = match first {
        Statement::Trigger(_) => true,
        Statement::Either(first, second) => {
            can_begin_with_action(first) || can_begin_with_action(second)
        }
        Statement::Block(block) => block.most != Some(0) && can_begin_with_action(&block.body),
        Statement::Interleave(branches) => {
            branches.iter().any(|it| can_begin_with_action(&it.body))
        }
        Statement::Expect(_) | Statement::Unordered(_) => false,
    };
    begins || (can_be_empty(first) && can_begin_with_action(others))
}

pub fn is_ambiguous(block: &Block) -> bool {
    fn inside(statements: &[Statement]) -> bool {
        statements.iter().any(|statement| match statement {
            Statement::Either(first, second) => inside(first) || inside(second),
            Statement::Block(block) => is_ambiguous(block),
            Statement::Interleave(branches) => branches.iter().any(is_ambiguous),
            _ => false,
        })
    }
    (block.most != Some(block.least) && can_begin_with_action(&block.body)) || inside(&block.body)
}

/// The words of the triggers, in the order in which they are written.
pub fn triggers(statements: &[Statement]) -> Vec<&String> {
    let inside = statements.iter().flat_map(|statement| match statement {
        Statement::Trigger(word) => vec![word],
        Statement::Either(first, second) => [triggers(first), triggers(second)].concat(),
        Statement::Block(block) => triggers(&block.body),
        Statement::Interleave(branches) => {
            branches.iter().flat_map(|it| triggers(&it.body)).collect()
        }
        Statement::Expect(_) | Statement::Unordered(_) => Vec::new(),
    });
    inside.collect()
}

pub fn has_interleave(statements: &[Statement]) -> bool {
    statements.iter().any(|statement| match statement {
        Statement::Interleave(_) => true,
        Statement::Either(first, second) => has_interleave(first) || has_interleave(second),
        Statement::Block(block) => has_interleave(&block.body),
        Statement::Expect(_) | Statement::Unordered(_) | Statement::Trigger(_) => false,
    })
}
