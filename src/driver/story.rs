//! A replay's account of how it departs from the plain order.

use super::check::Driver;
use super::choices::Offer;
use crate::base::plural;
use crate::report::{Departure, milliseconds};

use crate::report::MessageId;

impl Driver<'_> {
    /// Adds a sentence to a replay's account of its departures.
    pub(super) fn tell(&mut self, about: Option<MessageId>, words: impl FnOnce() -> String) {
        let time = self.elapsed();
        if let Some(chooser) = &mut self.chooser {
            let is_timed = chooser.is_timed;
            chooser.tell(about, || {
                if is_timed { format!("at {}, {}", milliseconds(time), words()) } else { words() }
            });
        }
    }

    /// For a replay that takes the delivery with this index, or is on its way to one.
    pub(super) fn tell_of_overtaking(&mut self, index: usize) {
        let Some(chooser) = self.chooser.as_deref().filter(|_| index > 0) else { return };
        let Some(schedule) = &chooser.plan.replays else { return };
        let queue = self.setup.world.proxy.queue();
        let describe = |offer: &Offer| {
            let message = offer.due_message()?;
            Some((message, queue.events.iter().find(|it| it.is(message))?.describe()))
        };
        let mut sentences = Vec::new();
        for (message, event) in chooser.offers.iter().take(index).map_while(describe) {
            let wait = schedule.as_slice().iter().find_map(|departure| match departure {
                Departure::Wait(waiting, count) if *waiting == message => Some(*count as usize),
                _ => None,
            });
            let is_told = |(about, words): &(_, String)| {
                *about == Some(message) && words.contains("\" waits while ")
            };
            match (wait, chooser.offers.get(index).and_then(describe)) {
                (Some(_), _) if chooser.story.iter().any(is_told) => {}
                (Some(count), _) => sentences
                    .push((message, format!("\"{event}\" waits while {} first", goes(count)))),
                (None, _) if !sentences.is_empty() => {}
                (None, Some((_, early))) => {
                    sentences.push((
                        message,
                        format!("\"{early}\" comes early, and \"{event}\" has to wait"),
                    ));
                }
                (None, None) => sentences.push((message, format!("\"{event}\" has to wait"))),
            }
        }
        drop(queue);
        sentences.into_iter().for_each(|(message, words)| self.tell(Some(message), || words));
    }
}

fn goes(count: usize) -> String {
    format!("{} {}", plural(count, "other event"), if count == 1 { "goes" } else { "go" })
}
