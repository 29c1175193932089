//! Contexts and channels, and ways to run a scenario in each setting.

use std::future::pending;

use kompics_testing::prelude::*;
use tokio::sync::mpsc;

use crate::support::ms;

/// Makes a test of each async function for each setting, given as `name: attribute => argument`.
macro_rules! in_settings {
    ($settings:tt $($scenario:ident),+) => {$(crate::fixtures::in_settings!(@ $scenario $settings);)+};
    (@ $scenario:ident [$($name:ident: $test:meta => $argument:expr),+]) => {
        mod $scenario {$(
            #[$test]
            async fn $name() {
                use crate::fixtures::*;
                super::$scenario($argument).await
            }
        )+}
    };
}
pub(crate) use in_settings;

/// For scenarios that take a `Spawner`.
macro_rules! for_any_code {
    ($($scenario:ident),+ $(,)?) => {crate::fixtures::in_settings!([
        tracked: tokio::test(start_paused = true) => Spawner::Context,
        untracked: tokio::test(start_paused = true) => Spawner::Tokio,
        tracked_real_clock: tokio::test => Spawner::Context,
        untracked_real_clock: tokio::test => Spawner::Tokio
    ] $($scenario),+);};
}
pub(crate) use for_any_code;

/// For scenarios that take a way to make contexts.
macro_rules! in_any_context {
    ($($scenario:ident),+ $(,)?) => {crate::fixtures::in_settings!([
        strict_paused: tokio::test(start_paused = true) => strict,
        strict_real_clock: tokio::test => strict,
        lenient_paused: tokio::test(start_paused = true) => lenient,
        lenient_threads: tokio::test(flavor = "multi_thread", worker_threads = 2) => lenient
    ] $($scenario),+);};
}
pub(crate) use in_any_context;

pub type NewContext = fn() -> TestContext;

/// The code runs on the check's own thread, so a slow machine cannot make it late.
pub fn strict() -> TestContext {
    impatient(TestContext::strict())
}

/// For tracked code only.
pub fn lenient() -> TestContext {
    impatient(TestContext::new())
}

fn impatient(mut tc: TestContext) -> TestContext {
    tc.set_quiet_period(ms(1)).set_timeout(ms(20));
    tc
}

/// Who starts the code under test.
#[derive(Clone, Copy)]
pub enum Spawner {
    Context,
    Tokio,
}

impl Spawner {
    pub fn spawn(self, tc: &mut TestContext, code: impl Future<Output = ()> + Send + 'static) {
        match self {
            Self::Context => drop(tc.spawn("code", code)),
            Self::Tokio => drop(tokio::spawn(code)),
        }
    }
}

pub fn input<T: std::fmt::Debug + Send + 'static>(
    tc: &mut TestContext,
    capacity: usize,
) -> (Input<T>, mpsc::Receiver<T>) {
    let (sender, receiver) = mpsc::channel(capacity);
    (tc.input("jobs", sender), receiver)
}

pub fn output(
    tc: &mut TestContext,
    name: &str,
    capacity: usize,
) -> (mpsc::Sender<u32>, Output<u32>) {
    let (sender, receiver) = mpsc::channel(capacity);
    (sender, tc.output(name, receiver))
}

pub fn expects(output: &Output<u32>, values: impl IntoIterator<Item = u32>) -> Spec {
    values.into_iter().map(|n| expect(output.sends(n))).collect()
}

/// Sends the values, and keeps the channel open.
pub async fn produce(sender: mpsc::Sender<u32>, values: impl IntoIterator<Item = u32>) {
    for n in values {
        sender.send(n).await.unwrap();
    }
    pending().await
}

/// Never ends, and never drops what it is given.
pub async fn keep<T>(_kept: T) {
    pending().await
}

#[derive(Debug)]
pub struct PanicsInDrop;

impl Drop for PanicsInDrop {
    fn drop(&mut self) {
        panic!("bad drop");
    }
}
