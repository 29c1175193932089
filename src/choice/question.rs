//! A choice among any number of values, as a few choices among few.

use smallvec::SmallVec;

use super::kind::{ChoiceKind, Sampling};
use super::message_id::MessageId;
use super::names::Choice;
use super::policy::Offer;
use crate::base::{Line, StableHash};

/// How many offers a digit has.
const BASE: u64 = 16;

/// What code asks for from inside a poll: one of the values below `count`. Zero is the plain one.
#[derive(Clone, Copy)]
pub(crate) struct Question {
    pub(crate) kind: ChoiceKind,
    pub(crate) id: MessageId,
    pub(crate) count: u64,
    /// The user's line, if the user's code decides what there is to choose from.
    pub(crate) line: Option<Line>,
}

/// How a question has been answered.
#[derive(Clone, Copy)]
pub(crate) struct Answer {
    pub(crate) question: Question,
    pub(crate) value: u64,
}

pub(super) type FewOffers = SmallVec<[Offer; 4]>;

impl Question {
    /// Works a value out from small choices, so that a search never has to list all values.
    ///
    /// A kind that is the exception, such as a cut, is first a choice of whether it happens at all.
    /// The digits follow, the highest first. `pick` gets each choice's name and offers, and the
    /// index that leads to `wanted` if there is such a value.
    pub(super) fn answer(
        self,
        wanted: Option<u64>,
        mut pick: impl FnMut(MessageId, FewOffers, Option<usize>) -> usize,
    ) -> u64 {
        let (mut least, mut count, mut id) = (0, self.count, self.id);
        if count > 1 && self.kind.row().sampling != Sampling::Uniform {
            if pick(id, yes_or_no(self.kind), wanted.map(|it| usize::from(it > 0))) == 0 {
                return 0;
            }
            (least, count, id) = (1, count - 1, next_digit(id));
        }
        while count > 1 {
            let weight = BASE.pow((count - 1).ilog(BASE));
            let offers =
                (0..count.div_ceil(weight)).map(|digit| Offer::of(Choice::Digit(digit as u8)));
            let digit =
                pick(id, offers.collect(), wanted.map(|it| ((it - least) / weight) as usize))
                    as u64;
            (least, count, id) =
                (least + digit * weight, weight.min(count - digit * weight), next_digit(id));
        }
        least
    }
}

pub(super) fn yes_or_no(kind: ChoiceKind) -> FewOffers {
    [Choice::Proceed, Choice::Fate(kind)].into_iter().map(Offer::of).collect()
}

fn next_digit(id: MessageId) -> MessageId {
    MessageId { channel: StableHash::new().with(id.channel.into()).finish() as u32, ..id }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digits_of_each_value_lead_to_it() {
        for (kind, count) in [ChoiceKind::Value, ChoiceKind::Cut]
            .into_iter()
            .flat_map(|it| [1, 2, 16, 17, 300].map(|count| (it, count)))
        {
            let question = Question { kind, id: kind.name(0, 0), count, line: None };
            for value in 0..count {
                let pick = |_, offers: FewOffers, wanted: Option<usize>| {
                    wanted.filter(|it| *it < offers.len()).unwrap()
                };
                assert_eq!(question.answer(Some(value), pick), value);
            }
        }
    }
}
