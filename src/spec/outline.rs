//! A spec as an indented outline.

use std::fmt;

use super::{Effect, Node, Shape, Spec, Times};
use crate::base::escaped;

/// Deeper levels are not indented further, or a deep spec's text would grow quadratically.
const MAX_INDENT: usize = 32;

/// Shared parts can make a spec exponentially larger than the code that built it.
const MAX_LINES: usize = 1_000_000;

impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut pending = vec![(&*self.0, 0)];
        let mut lines = 0;
        while let Some((node, depth)) = pending.pop() {
            if lines == MAX_LINES {
                return f.write_str("\n… (the rest is left out)");
            }
            if lines > 0 {
                f.write_str("\n")?;
            }
            lines += 1;
            write_line(f, depth, &title(node))?;
            for header in headers(node) {
                f.write_str("\n")?;
                write_line(f, depth + 1, &header)?;
            }
            pending.extend(node.shape.children().iter().rev().map(|child| (&*child.0, depth + 1)));
        }
        Ok(())
    }
}

impl fmt::Debug for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

fn write_line(f: &mut fmt::Formatter<'_>, depth: usize, text: &str) -> fmt::Result {
    write!(f, "{:indent$}{}", "", escaped(text), indent = 2 * depth.min(MAX_INDENT))
}

fn title(node: &Node) -> String {
    let mut parts = vec![match &node.shape {
        Shape::Step(step) => match &step.effect {
            Effect::Deliver => format!("expect {step}"),
            Effect::Consume(_) => format!("consume {step}"),
            Effect::Answer { to, .. } => format!("answer on {} when {step}", to.info()),
        },
        Shape::Action(action) => action.to_string(),
        Shape::Exchange(exchange) => format!("exchange {}", exchange.count),
        Shape::Unordered(_) => "unordered".to_owned(),
        Shape::Choice(branches) if branches.len() == 2 => "either".to_owned(),
        Shape::Choice(_) => "one of".to_owned(),
        Shape::Interleave(_) => "interleave".to_owned(),
        Shape::List(_) => "in order".to_owned(),
        Shape::Block(block) if block.times == Times::ONCE => "seq".to_owned(),
        Shape::Block(block) => format!("repeat {}", block.times),
    }];
    parts.extend(node.names.iter().map(|name| format!("named \"{name}\"")));
    parts.extend(node.within.map(|limit| format!("within {limit:?}")));
    parts.extend(node.batched.then(|| "batched".to_owned()));
    parts.join(", ")
}

fn headers(node: &Node) -> Vec<String> {
    match &node.shape {
        Shape::Exchange(exchange) => {
            vec![
                format!("requests: {}", exchange.requests),
                format!("responses: {}", exchange.responses),
            ]
        }
        Shape::Block(block) => {
            let constraints =
                block.constraints.iter().map(|it| format!("{}: {}", it.rule.keyword(), it.filter));
            let expectations =
                block.expectations.iter().map(|step| format!("block_expect: {step}"));
            let hooks = block.hooks.iter().map(|_| "on_enter".to_owned());
            let order = block.is_in_plain_order.then(|| "in_plain_order".to_owned());
            let window = block.window.map(|window| format!("first event: {window}"));
            constraints.chain(expectations).chain(hooks).chain(window).chain(order).collect()
        }
        _ => Vec::new(),
    }
}
