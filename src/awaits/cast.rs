//! The names of a run's actors in its report.

use std::collections::HashMap;

use super::turnstile::Actor;
use crate::base::FastMap;

/// The actors that have had a turn. No two have the same name.
#[derive(Default)]
pub(super) struct Cast {
    /// By key.
    members: FastMap<u32, (Actor, String)>,
    /// How many actors each place has had, as each start of a call is one.
    starts: HashMap<String, usize>,
}

impl Cast {
    pub(super) fn add(&mut self, actor: &Actor) {
        self.members.entry(actor.key).or_insert_with(|| {
            let place = actor.place.to_string();
            let start = self.starts.entry(place.clone()).or_default();
            *start += 1;
            (actor.clone(), if *start == 1 { place } else { format!("start {start} of {place}") })
        });
    }

    pub(super) fn actor(&self, key: u32) -> Option<&Actor> {
        self.members.get(&key).map(|(actor, _)| actor)
    }

    /// "future 2 (pool.rs:12)".
    pub(super) fn name(&self, key: u32) -> Option<&str> {
        self.members.get(&key).map(|(_, name)| name.as_str())
    }

    /// "future 2".
    pub(super) fn short_name(&self, key: u32) -> Option<&str> {
        self.name(key)?.split(" (").next()
    }
}
