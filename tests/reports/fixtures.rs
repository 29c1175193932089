//! Components that misbehave on request, and helpers for reading reports.

#![allow(dead_code, reason = "each test program uses a part")]

use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::time::Duration;

use kompics_testing::prelude::*;

use crate::support::{PingPong, Pong, Ponger};

#[derive(Debug, Clone, PartialEq)]
pub enum Job {
    /// Sends pongs numbered from zero, all from one handler.
    Burst(u32),
    After(Duration, u32),
    Every(Duration),
    Panic(String),
    Refuse(String),
    /// Sends `Pong(0)`, and never returns.
    Hang,
    /// Sends `Pong(0)`, and yields for ever.
    Spin,
}

pub struct Jobs;

impl PortType for Jobs {
    type Request = Job;
    type Indication = Pong;
}

pub struct Worker;

impl Component for Worker {}

#[async_trait]
impl Provide<Jobs> for Worker {
    async fn handle(&mut self, job: Job, ctx: &mut Context<Self>) -> Handled {
        match job {
            Job::Burst(count) => (0..count).for_each(|n| ctx.indicate::<Jobs>(Pong(n))),
            Job::After(delay, n) => drop(ctx.after(delay, Pong(n))),
            Job::Every(period) => drop(ctx.every(period, Pong(0))),
            Job::Panic(message) => panic!("{message}"),
            Job::Refuse(message) => return Err(message.into()),
            Job::Hang => {
                ctx.indicate::<Jobs>(Pong(0));
                std::future::pending().await
            }
            Job::Spin => {
                ctx.indicate::<Jobs>(Pong(0));
                loop {
                    tokio::task::yield_now().await;
                }
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Receive<Pong> for Worker {
    async fn receive(&mut self, pong: Pong, ctx: &mut Context<Self>) -> Handled {
        ctx.indicate::<Jobs>(pong);
        Ok(())
    }
}

pub struct Echo<E>(PhantomData<fn(E)>);

impl<E: Debug + Send + 'static> PortType for Echo<E> {
    type Request = E;
    type Indication = E;
}

/// Sends back events of any type.
pub struct Mirror;

impl Component for Mirror {}

#[async_trait]
impl<E: Debug + Send + 'static> Provide<Echo<E>> for Mirror {
    async fn handle(&mut self, event: E, ctx: &mut Context<Self>) -> Handled {
        ctx.indicate::<Echo<E>>(event);
        Ok(())
    }
}

/// Prints its text as it is, where a `String` would escape it.
#[derive(Clone, PartialEq)]
pub struct Raw(pub String);

impl Debug for Raw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

pub fn ponger() -> (TestContext, Provided<PingPong>) {
    let mut tc = TestContext::new();
    let port = tc.under_test(Ponger::default()).provided();
    (tc, port)
}

pub fn worker() -> (TestContext, Provided<Jobs>) {
    let mut tc = TestContext::new();
    let port = tc.under_test(Worker).provided();
    (tc, port)
}

pub fn mirror<E: Debug + Send + 'static>() -> (TestContext, Provided<Echo<E>>) {
    let mut tc = TestContext::new();
    let port = tc.under_test(Mirror).provided();
    (tc, port)
}

/// The failure of a check that expects one value and gets another.
pub async fn near_miss<E>(expected: E, actual: E) -> Failure
where
    E: Debug + Clone + PartialEq + Send + Sync + 'static,
{
    let (mut tc, port) = mirror();
    tc.body((trigger(&port, actual), expect(port.sends(expected)))).check().await.unwrap_err()
}

/// The report with `:LL` for every line and column, which would change with each edit of a test.
pub fn without_line_numbers(failure: &Failure) -> String {
    let report = failure.to_plain_text().replace("tests\\reports\\", "tests/reports/");
    let mut parts = report.split(".rs:");
    let mut text = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        text += ".rs:LL";
        text += part.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':');
    }
    text
}

/// Pins a failure's kind, and its report as the snapshot of this name.
#[track_caller]
pub fn pin<T: Debug>(name: &str, kind: FailureKind, verdict: Result<T, Failure>) {
    let failure = verdict.expect_err("the check should have failed");
    assert_eq!(failure.kind(), kind, "\n{failure}");
    pin_text(name, &without_line_numbers(&failure));
}

#[track_caller]
pub fn pin_text(name: &str, text: &str) {
    insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, text);
    });
}
