//! The environment variables. Each test runs itself again in a process that has them.

use std::process::Command;
use std::{env, thread};

use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

const SEED: &str = "KOMPICS_TESTING_SEED";
const RUNS_FACTOR: &str = "KOMPICS_TESTING_RUNS_FACTOR";
const IS_CHILD: &str = "IS_TEST_CHILD";

/// What `print` prints with this variable, in a process of its own. In that process it is `None`.
fn printed_with(name: &str, value: &str, print: impl AsyncFn()) -> Option<String> {
    if env::var_os(IS_CHILD).is_some() {
        paused_runtime().block_on(print());
        return None;
    }
    let mut child = Command::new(env::current_exe().unwrap());
    child.args([thread::current().name().unwrap(), "--exact", "--nocapture"]);
    let output = child.env(IS_CHILD, "1").env(name, value).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    Some(String::from_utf8(output.stdout).unwrap())
}

fn many_orders(tc: &mut TestContext, journal: Journal) {
    Rig::new(tc, journal, &[&[1, 2, 3], &[4, 5, 6], &[7, 8, 9]]);
    accept_anything(tc);
}

async fn print_verdict() {
    match explore(10, |tc| many_orders(tc, Journal::default())).await {
        Ok(exploration) => println!("{exploration}"),
        Err(failure) => println!("{:?}: {}", failure.kind(), failure.to_plain_text()),
    }
}

#[test]
fn the_seed_is_added_to_that_of_the_test() {
    let orders = async |seed| format!("{:?}", try_some(9, seed, many_orders).await.orders);
    let Some(printed) = printed_with(SEED, "3", async || println!("{}", orders(4).await)) else {
        return;
    };
    let [own, sum] = [4, 7].map(|seed| paused_runtime().block_on(orders(seed)));
    assert!(printed.contains(&sum) && !printed.contains(&own), "{printed}");
}

#[test]
fn the_factor_multiplies_the_budget() {
    for (factor, runs) in [("3", "in 30 runs"), ("0.25", "in 3 runs"), ("", "in 10 runs")] {
        let Some(printed) = printed_with(RUNS_FACTOR, factor, print_verdict) else { return };
        assert!(printed.contains(runs), "{printed}");
    }
}

#[test]
fn a_value_that_makes_no_sense_is_refused() {
    for (name, value) in [(SEED, "-1"), (SEED, "x"), (RUNS_FACTOR, "0"), (RUNS_FACTOR, "inf")] {
        let Some(printed) = printed_with(name, value, print_verdict) else { return };
        assert!(printed.contains("InvalidSpec") && printed.contains(name), "{printed}");
    }
}
