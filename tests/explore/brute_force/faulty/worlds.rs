//! Random small worlds that have the given choices.

use proptest::prelude::*;

use super::model::{May, Message, Way, World};
use super::real::Wiring;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Has {
    Losses,
    Copies,
    Reordering,
    Delays,
    Timers,
    Continuations,
    Restarts,
    Partitions,
}

pub fn worlds(choices: &'static [Has], most: usize) -> impl Strategy<Value = (World, Wiring)> {
    let has = |choice| choices.contains(&choice);
    let draft = (prop::array::uniform5(0..60_usize), any::<[bool; 4]>());
    let drafts = prop::collection::vec(draft, 2..=most);
    (2..=3_usize, drafts, 1..=2_usize, 1..8_usize, any::<bool>()).prop_map(
        move |(nodes, drafts, max_duplicates, restartable, has_network)| {
            let mut messages: Vec<Message> = Vec::new();
            for ([from, to, cause, unless, way], [lose, duplicate, reorder, delay]) in drafts {
                let cause = Some(cause % (messages.len() + 2)).filter(|it| *it < messages.len());
                let from = cause.map_or(from % nodes, |cause| messages[cause].to());
                let way = match way % 5 {
                    0 | 1 if has(Has::Timers) => Way::Timer { ms: 10 + 10 * (to as u64 % 3) },
                    0 | 1 if has(Has::Continuations) => Way::Spawned,
                    _ => Way::To((from + 1 + to % (nodes - 1)) % nodes),
                };
                let may = May {
                    lose: lose && has(Has::Losses),
                    duplicate: duplicate && has(Has::Copies),
                    reorder: reorder && has(Has::Reordering),
                    delay: delay && has(Has::Delays),
                };
                messages.push(Message { from, way, cause, unless: unless % 8, may });
            }
            let restartable = (0..nodes)
                .filter(|node| has(Has::Restarts) && restartable >> node & 1 == 1)
                .collect();
            let may_partition = has(Has::Partitions);
            let wiring =
                if has_network || may_partition { Wiring::Network } else { Wiring::Channels };
            (World { nodes, messages, max_duplicates, restartable, may_partition }, wiring)
        },
    )
}
