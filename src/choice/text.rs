//! The text of a schedule.
//!
//! Users store it, so every later release must read each version as this one does. Each
//! schedule has one spelling, in the lowest version that can hold it and has its meaning.

use std::error::Error;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use super::kind::{ChoiceKind, Sampling, Version};
use super::message_id::MessageId;
use super::names::{Choice, PointId};
use super::schedule::{Departure, Schedule};
use crate::base::{Rules, clipped};

const PLAIN: &str = "v1:plain";
const STRICT: &str = "strict";

impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:08x}", self.number, self.channel)
    }
}

impl fmt::Display for Departure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Deliver { number, channel } => write!(f, "d{}", MessageId { number, channel }),
            Self::Fate(kind, message) => write!(f, "{}{message}", kind.row().letter),
            Self::Answer(question, value) => write!(f, "k{question}.{value}"),
            Self::Wait(message, count) => write!(f, "w{message}.{count}"),
            Self::At(PointId { time, point }, choice) => {
                write!(f, "t{}", time.as_millis())?;
                match time.subsec_nanos() % 1_000_000 {
                    0 => write!(f, ".{point}.")?,
                    nanos => write!(f, "+{nanos}.{point}.")?,
                }
                f.write_str(choice.kind().row().letter)?;
                match choice {
                    Choice::Proceed | Choice::Fate(_) | Choice::Digit(_) => Ok(()),
                    Choice::Deliver(message) => write!(f, "{message}"),
                    Choice::Turn(number) | Choice::Restart(number) | Choice::Heal(number) => {
                        write!(f, "{number}")
                    }
                    Choice::Partition { network, split } => write!(f, "{network}.{split}"),
                }
            }
        }
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let strict = self.rules().is_strict().then(|| STRICT.to_owned());
        let parts: Vec<_> =
            strict.into_iter().chain(self.as_slice().iter().map(Departure::to_string)).collect();
        match self.version() {
            Version::V1 if parts.is_empty() => f.write_str(PLAIN),
            Version::V1 => write!(f, "v1:{}", parts.join("-")),
            Version::V2 => write!(f, "v2:{}", parts.join("-")),
            Version::V3 => write!(f, "v3:{}", parts.join("-")),
        }
    }
}

impl fmt::Debug for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Schedule({self})")
    }
}

impl FromStr for Schedule {
    type Err = ParseScheduleError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const UNKNOWN: &str = "is not a version that this release reads";
        const KNOWN: &str = "it reads `v1` and `v2`, and `v3` for what they cannot spell";
        let refuse =
            |part: &str, why: &str| ParseScheduleError(format!("`{}` {why}", clipped(part, 60)));
        let misplaced = || match text.trim().starts_with("v2") {
            true => refuse(text, &format!("{UNKNOWN}: what `v1` can spell begins with `v1:`")),
            false => refuse(text, &format!("is not how this release spells that order; {KNOWN}")),
        };
        let (version, list) = match text.trim().split_once(':') {
            Some(("v1", "plain")) => return Ok(Self::default()),
            Some(("v2" | "v3", "plain")) => return Err(misplaced()),
            Some(("v1", list)) => (Version::V1, list),
            Some(("v2", list)) => (Version::V2, list),
            Some(("v3", list)) => (Version::V3, list),
            Some((other, _)) => {
                return Err(refuse(other, &format!("{UNKNOWN}; {KNOWN}")));
            }
            None => return Err(refuse(text, "does not begin with a version, as in `v1:`")),
        };
        let mut parts = list.split('-').peekable();
        let strict = parts.next_if(|it| *it == STRICT && version > Version::V1);
        let rules = if strict.is_some() { Rules::Strict } else { Rules::Lenient };
        let mut departures: Vec<Departure> = Vec::new();
        for part in parts {
            // Only the one spelling is accepted, which also catches a text that was cut short.
            let next = parse_departure(part)
                .filter(|it| it.to_string() == part && it.version() <= version)
                .ok_or_else(|| {
                    refuse(part, "is not a departure such as `d3.5be0cd19` or `x0.5be0cd19`")
                })?;
            if departures.last().is_some_and(|last| !comes_before(*last, next)) {
                return Err(refuse(part, "is repeated or out of order"));
            }
            departures.push(next);
        }
        let mut schedule = Self::new(departures, rules);
        if version == Version::V3 {
            schedule = schedule.at_least(version);
        }
        if schedule.version() == version { Ok(schedule) } else { Err(misplaced()) }
    }
}

fn parse_message(text: &str) -> Option<MessageId> {
    let (number, channel) = text.split_once('.')?;
    Some(MessageId {
        number: number.parse().ok()?,
        channel: u32::from_str_radix(channel, 16).ok()?,
    })
}

fn parse_departure(text: &str) -> Option<Departure> {
    let (letter, rest) = text.split_at_checked(1)?;
    Some(match letter {
        "d" => parse_message(rest)
            .map(|MessageId { number, channel }| Departure::Deliver { number, channel })?,
        "w" => {
            let (message, count) = rest.rsplit_once('.')?;
            Departure::Wait(parse_message(message)?, count.parse().ok().filter(|it| *it > 0)?)
        }
        "k" => {
            let (question, value) = rest.rsplit_once('.')?;
            Departure::Answer(parse_message(question)?, value.parse().ok().filter(|it| *it > 0)?)
        }
        "t" => {
            let (time, rest) = rest.split_once('.')?;
            let (point, choice) = rest.split_once('.')?;
            let (millis, nanos) = time.split_once('+').unwrap_or((time, "0"));
            let time = Duration::from_millis(millis.parse().ok()?)
                + Duration::from_nanos(nanos.parse().ok()?);
            Departure::At(PointId { time, point: point.parse().ok()? }, parse_choice(choice)?)
        }
        _ => {
            let is_fate = |kind: &ChoiceKind| {
                matches!(kind.row().sampling, Sampling::PlannedForMessage | Sampling::Odds)
            };
            Departure::Fate(ChoiceKind::with_letter(letter).filter(is_fate)?, parse_message(rest)?)
        }
    })
}

fn parse_choice(text: &str) -> Option<Choice> {
    let (letter, rest) = text.split_at_checked(1)?;
    Some(match ChoiceKind::with_letter(letter)? {
        ChoiceKind::Proceed => Choice::Proceed,
        ChoiceKind::Delivery => Choice::Deliver(parse_message(rest)?),
        ChoiceKind::Turn => Choice::Turn(rest.parse().ok()?),
        ChoiceKind::Restart => Choice::Restart(rest.parse().ok()?),
        ChoiceKind::Heal => Choice::Heal(rest.parse().ok()?),
        ChoiceKind::Partition => {
            let (network, split) = rest.split_once('.')?;
            Choice::Partition { network: network.parse().ok()?, split: split.parse().ok()? }
        }
        _ => return None,
    })
}

fn comes_before(first: Departure, second: Departure) -> bool {
    match (first, second) {
        (Departure::Deliver { number: a, .. }, Departure::Deliver { number: b, .. }) => a < b,
        (Departure::Wait(a, _), Departure::Wait(b, _))
        | (Departure::Answer(a, _), Departure::Answer(b, _)) => a < b,
        (Departure::At(a, _), Departure::At(b, _)) => a < b,
        _ => first < second,
    }
}

/// The text of a [`Schedule`] is malformed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseScheduleError(String);

impl fmt::Display for ParseScheduleError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "malformed schedule: {}", self.0)
    }
}

impl Error for ParseScheduleError {}
