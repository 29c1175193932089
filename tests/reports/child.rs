//! Running one test again in a process of its own.

use std::process::Command;
use std::{env, thread};

const ROLE: &str = "KOMPICS_TESTING_TEST_CHILD";
const SETTINGS: [&str; 4] =
    ["KOMPICS_TESTING_HTML", "KOMPICS_TESTING_REPORT", "KOMPICS_TESTING_TIME_FACTOR", "NO_COLOR"];

pub fn is_child() -> bool {
    env::var_os(ROLE).is_some()
}

/// The arguments that make this test program run only the calling test.
pub fn own_arguments() -> [String; 4] {
    let test = thread::current().name().expect("a test's thread has its name").to_owned();
    [test, "--exact".into(), "--nocapture".into(), "--color=never".into()]
}

/// Runs the calling test again with only these settings, and gives what it printed.
pub fn rerun(settings: &[(&str, &str)]) -> String {
    output_of(Command::new(env::current_exe().unwrap()).args(own_arguments()), settings)
}

pub fn output_of(command: &mut Command, settings: &[(&str, &str)]) -> String {
    for name in SETTINGS {
        command.env_remove(name);
    }
    let output = command.env(ROLE, "1").envs(settings.iter().copied()).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout).into_owned();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(printed.contains("ok. 1 passed"), "with {settings:?}:\n{printed}\n{errors}");
    printed + &errors
}
