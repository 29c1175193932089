//! The text of a schedule.
//!
//! Users store it, so every later release must read versions 1 and 2 as this one does. Each
//! schedule has one spelling, in the lowest version that can hold it.

use std::error::Error;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use super::choice::{Choice, MessageId, Mishap, PointId};
use super::departure::{Departure, Schedule};
use crate::base::clipped;

const PLAIN: &str = "v1:plain";
const STRICT: &str = "strict";

const MISHAPS: [(Mishap, &str); 4] =
    [(Mishap::Lose, "x"), (Mishap::Duplicate, "c"), (Mishap::Delay, "l"), (Mishap::Hold, "h")];

impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:08x}", self.number, self.channel)
    }
}

impl fmt::Display for Departure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Deliver { number, channel } => write!(f, "d{}", MessageId { number, channel }),
            Self::Mishap(mishap, message) => write!(f, "{}{message}", MISHAPS[mishap as usize].1),
            Self::Wait(message, count) => write!(f, "w{message}.{count}"),
            Self::At(PointId { time, point }, choice) => {
                write!(f, "t{}", time.as_millis())?;
                match time.subsec_nanos() % 1_000_000 {
                    0 => write!(f, ".{point}.")?,
                    nanos => write!(f, "+{nanos}.{point}.")?,
                }
                match choice {
                    Choice::Proceed | Choice::Mishap(_) => f.write_str("n"),
                    Choice::Deliver(message) => write!(f, "m{message}"),
                    Choice::Turn(task) => write!(f, "u{task}"),
                    Choice::Restart(node) => write!(f, "r{node}"),
                    Choice::Partition { network, split } => write!(f, "p{network}.{split}"),
                    Choice::Heal(network) => write!(f, "e{network}"),
                }
            }
        }
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let strict = self.is_strict.then(|| STRICT.to_owned());
        let parts: Vec<_> =
            strict.into_iter().chain(self.as_slice().iter().map(Departure::to_string)).collect();
        match self.is_in_version_1() {
            true if parts.is_empty() => f.write_str(PLAIN),
            true => write!(f, "v1:{}", parts.join("-")),
            false => write!(f, "v2:{}", parts.join("-")),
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
        let refuse =
            |part: &str, why: &str| ParseScheduleError(format!("`{}` {why}", clipped(part, 60)));
        let misplaced =
            || refuse(text, &format!("{UNKNOWN}: what `v1` can spell begins with `v1:`"));
        let (is_version_1, list) = match text.trim().split_once(':') {
            Some(("v1", "plain")) => return Ok(Self::default()),
            Some(("v2", "plain")) => return Err(misplaced()),
            Some((version @ ("v1" | "v2"), list)) => (version == "v1", list),
            Some((other, _)) => {
                return Err(refuse(other, &format!("{UNKNOWN}; it reads `v1` and `v2`")));
            }
            None => return Err(refuse(text, "does not begin with a version, as in `v1:`")),
        };
        let mut parts = list.split('-').peekable();
        let is_strict = !is_version_1 && parts.next_if_eq(&STRICT).is_some();
        let mut departures: Vec<Departure> = Vec::new();
        for part in parts {
            // Only the one spelling is accepted, which also catches a text that was cut short.
            let next = parse_departure(part)
                .filter(|it| it.to_string() == part && (it.is_in_version_1() || !is_version_1))
                .ok_or_else(|| {
                    refuse(part, "is not a departure such as `d3.5be0cd19` or `x0.5be0cd19`")
                })?;
            if departures.last().is_some_and(|last| !comes_before(*last, next)) {
                return Err(refuse(part, "is repeated or out of order"));
            }
            departures.push(next);
        }
        let schedule = Self::new(departures, is_strict);
        if schedule.is_in_version_1() == is_version_1 { Ok(schedule) } else { Err(misplaced()) }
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
        "t" => {
            let (time, rest) = rest.split_once('.')?;
            let (point, choice) = rest.split_once('.')?;
            let (millis, nanos) = time.split_once('+').unwrap_or((time, "0"));
            let time = Duration::from_millis(millis.parse().ok()?)
                + Duration::from_nanos(nanos.parse().ok()?);
            Departure::At(PointId { time, point: point.parse().ok()? }, parse_choice(choice)?)
        }
        _ => Departure::Mishap(MISHAPS.iter().find(|it| it.1 == letter)?.0, parse_message(rest)?),
    })
}

fn parse_choice(text: &str) -> Option<Choice> {
    let (letter, rest) = text.split_at_checked(1)?;
    Some(match letter {
        "n" => Choice::Proceed,
        "m" => Choice::Deliver(parse_message(rest)?),
        "u" => Choice::Turn(rest.parse().ok()?),
        "r" => Choice::Restart(rest.parse().ok()?),
        "e" => Choice::Heal(rest.parse().ok()?),
        _ => {
            let (network, split) = rest.split_once('.')?;
            Choice::Partition { network: network.parse().ok()?, split: split.parse().ok()? }
        }
    })
}

fn comes_before(first: Departure, second: Departure) -> bool {
    match (first, second) {
        (Departure::Deliver { number: a, .. }, Departure::Deliver { number: b, .. }) => a < b,
        (Departure::Wait(a, _), Departure::Wait(b, _)) => a < b,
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
