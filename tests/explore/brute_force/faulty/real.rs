//! What a scripted system has in common, whether components or plain tasks play it.

use std::sync::{Arc, Mutex};

use kompics_testing::prelude::*;

use super::model::{DELAY_MS, End, History, World};
use crate::support::ms;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wiring {
    Network,
    /// The peer is the last node. A stand-in is one more recipient of all that a port sends.
    Channels {
        has_peer: bool,
        has_stand_ins: bool,
    },
    /// With `closes`, a task closes its pipes once it has nothing more to send.
    Pipes {
        closes: bool,
    },
}

/// One run of a world.
#[derive(Clone)]
pub struct Run {
    pub world: Arc<World>,
    history: Arc<Mutex<History>>,
}

impl Run {
    pub fn new(world: &World) -> Self {
        Self { world: Arc::new(world.clone()), history: Arc::default() }
    }

    pub fn history(&self) -> History {
        self.history.lock().unwrap().clone()
    }

    /// Writes down that `node` has received `cause`, and gives what it sends for that.
    pub fn react(&self, node: usize, cause: Option<usize>) -> Vec<usize> {
        let mut history = self.history.lock().unwrap();
        history.extend(cause.map(|id| (node, Some(id))));
        self.world.reaction(node, cause, &history)
    }

    pub fn note_restart(&self, node: usize) {
        self.history.lock().unwrap().push((node, None));
    }
}

/// How a spec names the messages of a world. Where one end cannot be seen, the other stands for it.
pub trait Ports {
    fn sending(&self, id: usize) -> Pattern<usize>;
    fn arrival(&self, node: usize, id: usize) -> Pattern<usize>;
    /// A pattern that no event matches.
    fn nothing(&self) -> Pattern<usize>;
    fn emit(&self, id: usize) -> Spec;
    fn inspect(&self, holds: Box<dyn Fn() -> bool + Send + Sync>) -> Spec;
}

/// Allows every event, and the faults of each message.
pub fn allow_faults(tc: &mut TestContext, world: &World, ports: &dyn Ports) {
    for (id, message) in world.messages.iter().enumerate().filter(|(_, it)| it.travels()) {
        let patterns = |end| match end {
            None => Vec::new(),
            Some(End::Sends) => vec![ports.sending(id)],
            Some(End::Receives) => message.to.iter().map(|to| ports.arrival(*to, id)).collect(),
        };
        for pattern in patterns(message.may.lose) {
            tc.may_drop(pattern);
        }
        for pattern in patterns(message.may.duplicate) {
            tc.may_duplicate(pattern);
        }
        for pattern in patterns(message.may.reorder) {
            tc.may_reorder(pattern);
        }
        for pattern in patterns(message.may.delay) {
            tc.may_delay(pattern, ms(DELAY_MS));
        }
    }
    tc.set_max_duplicates(world.max_duplicates).set_quiet_period(ms(1_000)).allow(anything());
}
