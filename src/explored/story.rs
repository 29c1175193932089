//! A replay's account of how it departs from the plain order.

use std::collections::BTreeSet;
use std::time::Duration;

use super::queue::MessageQueue;
use crate::base::plural;
use crate::choice::{ChoiceKind, MessageId, Offer, Schedule};
use crate::report::milliseconds;

pub(super) struct Story {
    /// `None` if nobody will read it.
    schedule: Option<Schedule>,
    /// Whether a sentence begins with its time.
    is_timed: bool,
    /// Each with the message that it is about.
    sentences: Vec<(Option<MessageId>, String)>,
    /// The messages whose wait has a sentence.
    waiting: BTreeSet<MessageId>,
}

impl Story {
    pub(super) fn new(schedule: Option<Schedule>, is_timed: bool) -> Self {
        Self { schedule, is_timed, sentences: Vec::new(), waiting: BTreeSet::new() }
    }

    /// Only a replay that picks turns shows them: there they are the story, and elsewhere noise.
    pub(super) fn shows_turns(&self) -> bool {
        self.schedule.as_ref().is_some_and(Schedule::picks_turns)
    }

    pub(super) fn tell(
        &mut self,
        time: Duration,
        about: Option<MessageId>,
        words: impl FnOnce() -> String,
    ) {
        if self.schedule.is_some() {
            let when =
                if self.is_timed { format!("at {}, ", milliseconds(time)) } else { String::new() };
            self.sentences.push((about, when + &words()));
        }
    }

    /// Adds to the first sentence about a message that it arrives now.
    pub(super) fn tell_of_arrival(&mut self, time: Duration, message: MessageId) {
        if let Some((_, words)) = self.sentences.iter_mut().find(|(it, _)| *it == Some(message)) {
            *words += &format!(" until {}", milliseconds(time));
        }
    }

    /// For a run that takes the delivery with this index, or is on its way to one further back.
    pub(super) fn tell_of_overtaking(
        &mut self,
        time: Duration,
        offers: &[Offer],
        index: usize,
        queue: &MessageQueue,
    ) {
        let Some(schedule) = self.schedule.as_ref().filter(|_| index > 0) else { return };
        let describe = |offer: &Offer| {
            let id = offer.due_message()?;
            Some((id, queue.heads().find(|it| it.is(id))?.held.describe()))
        };
        let mut sentences = Vec::new();
        for (id, event) in offers.iter().take(index).map_while(describe) {
            let words = match (schedule.wait_of(id), offers.get(index).and_then(describe)) {
                (Some(count), _) if self.waiting.insert(id) => {
                    let (others, verb) = (
                        plural(count as usize, "other event"),
                        if count == 1 { "goes" } else { "go" },
                    );
                    format!("\"{event}\" waits while {others} {verb} first")
                }
                (Some(_), _) => continue,
                (None, _) if !sentences.is_empty() => continue,
                (None, Some((_, early))) => {
                    format!(
                        "\"{early}\" {}, and \"{event}\" has to wait",
                        ChoiceKind::Delivery.row().story
                    )
                }
                (None, None) => format!("\"{event}\" has to wait"),
            };
            sentences.push((id, words));
        }
        for (id, words) in sentences {
            self.tell(time, Some(id), || words);
        }
    }

    pub(super) fn take_sentences(&mut self) -> Vec<String> {
        self.sentences.drain(..).map(|(_, words)| words).collect()
    }
}
