//! What the test programs share.

#![allow(dead_code, reason = "each test program uses a part")]

pub mod counter;

use std::time::Duration;

use kompics_testing::prelude::*;
use tokio::runtime::{Builder, Runtime};

#[derive(Debug, Clone, PartialEq)]
pub struct Ping(pub u32);

#[derive(Debug, Clone, PartialEq)]
pub struct Pong(pub u32);

pub struct PingPong;

impl PortType for PingPong {
    type Request = Ping;
    type Indication = Pong;
}

/// Answers each ping, on every channel, with a pong of the same number.
#[derive(Default)]
pub struct Ponger {
    pub pings: Vec<u32>,
}

impl Component for Ponger {}

#[async_trait]
impl Provide<PingPong> for Ponger {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        self.pings.push(n);
        ctx.indicate::<PingPong>(Pong(n));
        Ok(())
    }
}

/// Sends its pings when it starts, and collects the pongs.
#[derive(Default)]
pub struct Pinger {
    pub pings: Vec<u32>,
    pub pongs: Vec<u32>,
}

impl Pinger {
    pub fn sending(pings: impl IntoIterator<Item = u32>) -> Self {
        Self { pings: pings.into_iter().collect(), pongs: Vec::new() }
    }
}

#[async_trait]
impl Component for Pinger {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.pings.iter().for_each(|n| ctx.request::<PingPong>(Ping(*n)));
        Ok(())
    }
}

#[async_trait]
impl Require<PingPong> for Pinger {
    async fn handle(&mut self, Pong(n): Pong, _: &mut Context<Self>) -> Handled {
        self.pongs.push(n);
        Ok(())
    }
}

pub const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// How many of a seeded test's `count` random cases to run: the first fifth, or the percentage in
/// `TEST_CASES_PERCENT`. The gate runs 100, and more takes a deeper look.
pub fn share_of(count: u32) -> u32 {
    let percent = std::env::var("TEST_CASES_PERCENT").map_or(20, |it| it.parse().unwrap());
    assert!(percent > 0, "`TEST_CASES_PERCENT` leaves no case to run");
    (count * percent).div_ceil(100)
}

pub fn paused_runtime() -> Runtime {
    Builder::new_current_thread().enable_all().start_paused(true).build().unwrap()
}

pub fn threaded_runtime() -> Runtime {
    Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap()
}

/// Asserts that a verdict is a failure of this kind, whose report has each of `phrases`.
#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(
    verdict: Result<T, Failure>,
    kind: FailureKind,
    phrases: &[&str],
) -> Failure {
    let failure = verdict.expect_err("the check should have failed");
    assert_eq!(failure.kind(), kind, "\n{failure}");
    let report = failure.to_plain_text();
    for phrase in phrases {
        assert!(report.contains(phrase), "the report lacks {phrase:?}:\n{report}");
    }
    failure
}
