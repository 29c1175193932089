//! Messages that stay in flight while time passes: delayed ones, those behind them, and copies.

use std::mem;

use super::message::Message;

#[derive(Default)]
pub(super) struct LateMessages(Vec<Late>);

pub(super) struct Late {
    /// The index of the channel in which it keeps others waiting.
    pub(super) channel: Option<u32>,
    pub(super) message: Message,
    pub(super) delay: Option<RunningDelay>,
}

#[derive(Clone, Copy)]
pub(super) struct RunningDelay {
    /// How many wakes there had been when it began.
    pub(super) since: u32,
    /// The number of the timer that ends it.
    pub(super) timer: u64,
}

/// Whether `message` has to wait for `ahead`, which was sent before it on its channel.
pub(super) fn waits_for(message: &Message, ahead: &Message) -> bool {
    !message.is_alone() && (message.held.is_closing() || !ahead.is_alone())
}

impl LateMessages {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Late> {
        self.0.iter()
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Late> {
        self.0.iter_mut()
    }

    pub(super) fn push(&mut self, late: Late) {
        let channel = late.channel;
        let closing =
            self.0.iter().position(|it| it.channel == channel && it.message.held.is_closing());
        // A copy may come to wait later than the closing of its channel.
        self.0.insert(closing.unwrap_or(self.0.len()), late);
    }

    /// Whether a late message keeps this new one waiting.
    pub(super) fn block(&self, channel: Option<u32>, message: &Message) -> bool {
        is_blocked(&self.0, channel, message)
    }

    /// Those that no other late message keeps waiting.
    pub(super) fn unblocked(&self) -> impl Iterator<Item = &Late> {
        let all = self.0.iter().enumerate();
        all.filter(|(index, it)| !is_blocked(&self.0[..*index], it.channel, &it.message))
            .map(|(_, it)| it)
    }

    /// Takes out those that have nothing to wait for any more.
    pub(super) fn take_free(&mut self) -> Vec<Message> {
        let mut free = Vec::new();
        for late in mem::take(&mut self.0) {
            let Late { channel, message, delay } = &late;
            if delay.is_some() || message.is_loose_copy() || self.block(*channel, message) {
                self.0.push(late);
            } else {
                free.push(late.message);
            }
        }
        free
    }

    pub(super) fn extract(&mut self, is_wanted: impl Fn(&Message) -> bool) -> Vec<Late> {
        self.0.extract_if(.., |late| is_wanted(&late.message)).collect()
    }
}

fn is_blocked(ahead: &[Late], channel: Option<u32>, message: &Message) -> bool {
    channel.is_some()
        && ahead.iter().any(|it| it.channel == channel && waits_for(message, &it.message))
}
