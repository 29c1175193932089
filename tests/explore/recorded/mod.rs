//! Schedules that version 0.1.0 printed, each with the order that it ran there.
//!
//! Users have stored such texts. Never change a line of the recording to make this pass.

mod systems;
mod systems_v2;
mod v2;

use kompics_testing::prelude::*;
use kompics_testing::{Direction, Fate, TraceEntry};

use self::systems::Script;
use crate::support::paused_runtime;

/// Each line has a system's number, a schedule, what the nodes received, and what the spec saw.
const RECORDING: &str = include_str!("schedules.tsv");

fn spell(entry: &TraceEntry) -> Option<String> {
    let sign = match (entry.fate(), entry.direction()) {
        (_, Direction::Step) => return None,
        (Fate::Lost, _) => 'x',
        (Fate::Emitted, _) => 'e',
        (_, Direction::In) => '<',
        _ => '>',
    };
    Some(format!("{sign}{}@{}", entry.event(), entry.time().as_millis()))
}

async fn replayed(number: u64, schedule: &str) -> String {
    let (script, mut tc) = (Script::new(number), TestContext::new());
    script.build(&mut tc);
    let verdict = tc.replay(schedule.parse().unwrap()).check().await;
    let report = verdict.unwrap_or_else(|failure| panic!("{number}, {schedule}: {failure}"));
    let seen: Vec<_> = report.trace().iter().filter_map(spell).collect();
    format!("{number}\t{schedule}\t{:?}\t{}", script.received.lock().unwrap(), seen.join(" "))
}

#[test]
fn every_recorded_schedule_runs_its_recorded_order() {
    assert!(RECORDING.lines().count() > 400);
    paused_runtime().block_on(async {
        for line in RECORDING.lines() {
            let fields: Vec<_> = line.split('\t').collect();
            assert_eq!(replayed(fields[0].parse().unwrap(), fields[1]).await, line);
        }
    });
}
