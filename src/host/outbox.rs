//! What a host has done to the rest of the test. It has to wait, as a host's clock may be ahead of
//! the check's.

use std::mem;
use std::sync::Mutex;

use crate::base::lock;
use crate::component::{Crossing, Fault};
use crate::report::{Diagnosis, HostNote};

pub(super) enum HostEffect {
    Packet(Crossing),
    /// With the place of its panic.
    Fault(Fault, Option<String>),
    Misuse(Box<Diagnosis>),
    Note(HostNote),
}

#[derive(Default)]
pub(super) struct Outbox(Mutex<WaitingEffects>);

#[derive(Default)]
struct WaitingEffects {
    effects: Vec<HostEffect>,
    /// How many of them are notes.
    notes: usize,
}

impl Outbox {
    /// Gives the backlog. Notes are no part of it, as only some runs make them.
    pub(super) fn push(&self, effect: HostEffect) -> usize {
        let waiting = &mut *lock(&self.0);
        waiting.notes += usize::from(matches!(effect, HostEffect::Note(_)));
        waiting.effects.push(effect);
        waiting.effects.len() - waiting.notes
    }

    /// Runs `code`, and loses the packets that it sends.
    pub(super) fn without_packets(&self, code: impl FnOnce()) {
        let before = lock(&self.0).effects.len();
        code();
        let is_packet = |it: &mut HostEffect| matches!(it, HostEffect::Packet(_));
        let _lost: Vec<_> = lock(&self.0).effects.extract_if(before.., is_packet).collect();
    }

    pub(super) fn take(&self) -> Vec<HostEffect> {
        mem::take(&mut *lock(&self.0)).effects
    }
}
