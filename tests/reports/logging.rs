//! Events are logged through `tracing`.

use kompics_testing::prelude::*;
use tracing::Level;

use crate::child::{is_child, rerun};
use crate::fixtures::{Raw, mirror};
use crate::support::paused_runtime;

/// Takes a process of its own, as `tracing` caches for all threads whether anyone listens.
fn log_of(level: Level, event: &str) -> Option<Vec<String>> {
    if !is_child() {
        let printed = rerun(&[]);
        let lines = printed.lines().filter(|line| line.contains("kompics_testing:"));
        return Some(lines.map(str::to_owned).collect());
    }
    tracing_subscriber::fmt().with_max_level(level).init();
    paused_runtime().block_on(async {
        let (mut tc, port) = mirror();
        tc.set_trace_length(0).body((trigger(&port, Raw(event.into())), expect(port.sends_any())));
        tc.check().await.unwrap();
    });
    None
}

#[test]
fn every_event_is_logged_at_debug_level_even_with_no_trace() {
    let Some(log) = log_of(Level::DEBUG, "Hello") else { return };
    assert_eq!(log.len(), 2, "{log:#?}");
    for (line, fate) in log.iter().zip(["fate=triggered", "fate=matched"]) {
        for part in ["DEBUG", "Mirror", "event=Hello", fate, "logging.rs"] {
            assert!(line.contains(part), "no {part:?} in {line}");
        }
    }
}

#[test]
fn nothing_is_logged_at_info_level() {
    let Some(log) = log_of(Level::INFO, "Hello") else { return };
    assert_eq!(log, [""; 0]);
}

#[test]
fn a_logged_event_is_cut_and_escaped() {
    let Some(log) = log_of(Level::DEBUG, &format!("a\x1b[2J{}", "x".repeat(9_000))) else { return };
    assert_eq!(log.len(), 2);
    assert!(log.iter().all(|line| line.len() < 2_000 && !line.contains("\x1b[2J")));
}
