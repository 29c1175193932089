//! One order of deliveries and losses, and its text.
//!
//! Users store this text, so every later release must read version 1 as this one does.

use std::error::Error;
use std::fmt;
use std::str::FromStr;

use crate::base::clipped;

const VERSION: &str = "v1";
const PLAIN: &str = "plain";

/// A hash that names one direction of one channel, or the outgoing side of one port.
pub(crate) type ChannelKey = u32;

/// One way in which a run differs from the plain order. Numbers start at zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Departure {
    /// The incoming event with this number comes from `channel`, not from the head of the queue.
    Deliver { number: u32, channel: ChannelKey },
    /// The event with this number on `channel` is lost.
    Lose { number: u32, channel: ChannelKey },
}

/// An order to run a test in, written as its departures from the plain order.
///
/// Its text is made to be pasted into a test, and later releases will read it. The default is the
/// plain order.
///
/// ```
/// # use kompics_testing::prelude::*;
/// let schedule: Schedule = "v1:d0.5be0cd19-x2.1f83d9ab".parse()?;
/// assert_eq!(schedule.departures(), 2);
/// assert!("v1:d0".parse::<Schedule>().is_err());
/// # Ok::<(), kompics_testing::ParseScheduleError>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Schedule(Vec<Departure>);

impl Schedule {
    pub(crate) fn new(mut departures: Vec<Departure>) -> Self {
        departures.sort_unstable();
        Self(departures)
    }

    /// The deliveries in order, then the losses.
    pub(crate) fn as_slice(&self) -> &[Departure] {
        &self.0
    }

    /// How many times it departs from the plain order, by an early delivery or a loss.
    pub fn departures(&self) -> usize {
        self.0.len()
    }
}

impl fmt::Display for Departure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Deliver { number, channel } => write!(f, "d{number}.{channel:08x}"),
            Self::Lose { number, channel } => write!(f, "x{number}.{channel:08x}"),
        }
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, rest)) = self.0.split_first() else {
            return write!(f, "{VERSION}:{PLAIN}");
        };
        write!(f, "{VERSION}:{first}")?;
        rest.iter().try_for_each(|departure| write!(f, "-{departure}"))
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
        let refuse =
            |part: &str, why: &str| ParseScheduleError(format!("`{}` {why}", clipped(part, 60)));
        let list = match text.trim().split_once(':') {
            Some((VERSION, PLAIN)) => return Ok(Self::default()),
            Some((VERSION, list)) => list,
            Some((other, _)) => {
                return Err(refuse(
                    other,
                    "is not a version that this release reads; it reads `v1`",
                ));
            }
            None => return Err(refuse(text, "does not begin with a version, as in `v1:`")),
        };
        let mut departures: Vec<Departure> = Vec::new();
        for part in list.split('-') {
            let next = parse_departure(part).ok_or_else(|| {
                refuse(part, "is not a departure such as `d3.5be0cd19` or `x0.5be0cd19`")
            })?;
            if departures.last().is_some_and(|last| !comes_before(*last, next)) {
                return Err(refuse(part, "is repeated or out of order"));
            }
            departures.push(next);
        }
        Ok(Self(departures))
    }
}

fn parse_departure(text: &str) -> Option<Departure> {
    let (letter, rest) = text.split_at_checked(1)?;
    let (number, channel) = rest.split_once('.')?;
    let (number, channel) = (number.parse().ok()?, u32::from_str_radix(channel, 16).ok()?);
    let departure = match letter {
        "d" => Departure::Deliver { number, channel },
        _ => Departure::Lose { number, channel },
    };
    // Only the one spelling is accepted, which also catches a text that was cut short.
    (departure.to_string() == text).then_some(departure)
}

fn comes_before(first: Departure, second: Departure) -> bool {
    match (first, second) {
        (Departure::Deliver { number: a, .. }, Departure::Deliver { number: b, .. }) => a < b,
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
