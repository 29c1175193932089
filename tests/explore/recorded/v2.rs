//! Schedules in version 2 of the text, each with the order that version 0.2.0 ran for it.
//!
//! Users have stored such texts. Never change a line of the recording to make this pass.
//!
//! Each [`Scenario`] was explored for 24 runs with its number as the seed, on a strict context or
//! not. One run that differed from the plain order was picked. The same exploration then ran with
//! a last step that failed if the turns began as in that run, and printed a shrunk schedule. Where
//! a fault made the spec itself fail as `Missing`, that failure's schedule was taken. A schedule was
//! kept if three replays, without the added step, agreed with each other and with the failure.
//!
//! | origin | the schedule |
//! | --- | --- |
//! | `explored` | was printed by `explore` |
//! | `isolated` | was printed by `explore` with `assume_isolated` |
//! | `edited` | is a printed one with a `d` beside its waits or in their place; version 2 reads `d`, but never prints it |

use std::fmt::Debug;

use kompics_testing::prelude::*;
use kompics_testing::{Direction, Fate, TraceEntry};

use super::systems_v2::{Naming, Opening, Scenario, Wiring};
use crate::support::paused_runtime;

/// Each line has a scenario's number, an origin, a schedule, the verdict, the turns that the code
/// took, and what the spec saw.
const RECORDING: &str = include_str!("schedules_v2.tsv");

struct Recorded {
    number: u64,
    origin: &'static str,
    schedule: &'static str,
    outcome: [&'static str; 3],
}

impl Recorded {
    fn all() -> impl Iterator<Item = Self> {
        RECORDING.lines().map(|line| {
            let fields: Vec<_> = line.split('\t').collect();
            let [number, origin, schedule, verdict, turns, seen] = fields[..] else {
                panic!("expected six fields: {line}");
            };
            let outcome = [verdict, turns, seen];
            Self { number: number.parse().unwrap(), origin, schedule, outcome }
        })
    }

    fn is_strict(&self) -> bool {
        self.schedule.starts_with("v2:strict")
    }

    /// Whether a departure has this letter, or is a `t` whose choice has it.
    fn has(&self, letter: char) -> bool {
        let departures = self.schedule["v2:".len()..].split('-');
        departures
            .map(|it| if it.starts_with('t') { it.split('.').nth(2).unwrap() } else { it })
            .any(|it| it.starts_with(letter))
    }
}

fn spell(entry: &TraceEntry) -> Option<String> {
    let sign = match (entry.fate(), entry.direction()) {
        // The words for a step may change, and the events of a failed check's queue never ran.
        (_, Direction::Step) | (Fate::Queued, _) => return None,
        (_, Direction::Returned) => return Some(format!("r@{:?}", entry.time())),
        (Fate::Lost, _) => "x",
        (Fate::Emitted, _) => "e",
        (Fate::Triggered, _) => "t",
        (Fate::Dropped, _) => "d",
        (Fate::Matched, Direction::In) => "=<",
        (Fate::Matched, _) => "=>",
        (_, Direction::In) => "<",
        _ => ">",
    };
    Some(format!("{sign}{}@{:?}", entry.event(), entry.time()))
}

/// Gives the verdict, the turns and the trace, as in the recording.
async fn replayed(line: &Recorded) -> [String; 3] {
    let mut tc = if line.is_strict() { TestContext::strict() } else { TestContext::new() };
    let scenario = Scenario::new(line.number);
    scenario.build(&mut tc);
    let result = tc.replay(line.schedule.parse().unwrap()).check().await;
    let (verdict, trace) = match &result {
        Ok(report) => ("passes".to_owned(), report.trace()),
        Err(failure) => (format!("{:?}", failure.kind()), failure.trace()),
    };
    let seen: Vec<_> = trace.iter().filter_map(spell).collect();
    let turns = scenario.script.turns.lock().unwrap().join(" ");
    [verdict, turns, seen.join(" ")]
}

#[test]
fn every_recorded_schedule_runs_its_recorded_order() {
    let mut changed = Vec::new();
    for line in Recorded::all() {
        // Tokio rounds timers to its runtime's milliseconds, and some scenarios end between two.
        let outcome = paused_runtime().block_on(replayed(&line));
        if outcome != line.outcome {
            let Recorded { number, schedule, outcome: recorded, .. } = line;
            let Scenario { wiring, opening, .. } = Scenario::new(number);
            changed.push(format!(
                "scenario {number} ({wiring:?}, {opening:?}), {schedule}\n  recorded: {recorded:?}\n  replayed: {outcome:?}"
            ));
        }
    }
    let first = changed[..changed.len().min(10)].join("\n");
    assert!(changed.is_empty(), "{} schedules run another order, first:\n{first}", changed.len());
}

#[test]
fn the_recording_has_every_kind_of_departure() {
    let lines: Vec<_> = Recorded::all().map(|line| (Scenario::new(line.number), line)).collect();
    assert!(lines.len() > 400);
    let assert_has =
        |letters: &str, place: &dyn Debug, is_in: &dyn Fn(&Scenario, &Recorded) -> bool| {
            for letter in letters.chars() {
                let is_found = lines.iter().any(|(it, line)| is_in(it, line) && line.has(letter));
                assert!(is_found, "no schedule has `{letter}` with {place:?}");
            }
        };
    assert_has("dxclhwnmurpe", &"a strict context", &|_, line| line.is_strict());
    assert_has("dxclwmrpe", &"`new()`", &|_, line| !line.is_strict());
    assert_has("r", &"nanoseconds", &|_, line| line.schedule.contains('+'));
    assert_has("p", &"a second network", &|_, line| line.schedule.contains(".p1."));
    for origin in ["explored", "isolated"] {
        assert_has("xclhwnmurpe", &origin, &|_, line| line.origin == origin);
    }
    for wiring in Wiring::ALL {
        let letters = match wiring {
            Wiring::Channels | Wiring::ChannelsWithPeer => "dxclwmhr",
            Wiring::Network => "dxclwmhrpe",
            Wiring::PlainNetworks => "dxclwmnupe",
            Wiring::Pipes | Wiring::SharedPipes => "dxclwmnu",
        };
        assert_has(letters, &wiring, &|it, _| it.wiring == wiring);
    }
    for naming in [Naming::Sends, Naming::Receives, Naming::Anything] {
        assert_has("xclm", &naming, &|it, _| it.naming == naming && it.wiring == Wiring::Channels);
    }
    for opening in Opening::ALL {
        assert_has("xclwrp", &opening, &|it, _| it.opening == opening);
    }
    assert_has("nu", &Opening::Calls, &|it, _| it.opening == Opening::Calls);
    assert_has("w", &"`may_reorder`", &|it, _| it.may_reorder);
}
