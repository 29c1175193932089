//! The variables and the terminal that change how a failure prints.

use kompics_testing::prelude::*;

use crate::child::{is_child, rerun};
use crate::fixtures::{Job, worker};
use crate::support::paused_runtime;

const COLOUR: &str = "\x1b[1;31munexpected event";

/// Its first events are in the full report only.
fn long_failure() -> Failure {
    paused_runtime().block_on(async {
        let (mut tc, port) = worker();
        tc.body((trigger(&port, Job::Burst(100)), repeat(99, expect(port.sends_any()))));
        tc.check().await.unwrap_err()
    })
}

fn print_failure() {
    let failure = long_failure();
    assert_eq!(format!("{failure:?}"), failure.to_string());
    assert!(!failure.to_plain_text().contains("Burst(100)"));
    assert!(!failure.to_plain_text().contains('\x1b') && !failure.to_full_text().contains('\x1b'));
    println!("{failure}");
}

#[test]
fn the_report_variable_shows_everything() {
    if is_child() {
        return print_failure();
    }
    let (short, full) = (long_failure().to_plain_text(), long_failure().to_full_text());
    assert!(full.contains("Burst(100)") && !full.contains("shortened"), "{full}");
    assert!(rerun(&[("KOMPICS_TESTING_REPORT", "full")]).contains(&full));
    assert!(rerun(&[("KOMPICS_TESTING_REPORT", "")]).contains(&short));
}

#[test]
fn a_pipe_gets_no_colour() {
    if is_child() {
        return print_failure();
    }
    let printed = rerun(&[]);
    assert!(printed.contains("unexpected event") && !printed.contains(COLOUR), "{printed}");
}

/// util-linux's `script` gives the child a terminal.
#[cfg(target_os = "linux")]
#[test]
fn a_terminal_gets_colour_unless_no_color_is_set() {
    use std::process::Command;

    use crate::child::{output_of, own_arguments};

    if is_child() {
        return print_failure();
    }
    if Command::new("script").arg("--version").output().is_err() {
        return eprintln!("skipped: `script` is not installed");
    }
    let program = std::env::current_exe().unwrap();
    let call = format!("'{}' {}", program.display(), own_arguments().join(" "));
    let has_colour = |settings: &[_]| {
        output_of(Command::new("script").args(["-qec", &call, "/dev/null"]), settings)
            .contains(COLOUR)
    };
    assert!(has_colour(&[]));
    assert!(has_colour(&[("NO_COLOR", "")]));
    assert!(!has_colour(&[("NO_COLOR", "1")]));
}
