//! Events whose own trait impls panic.

use std::{fmt, thread};

use kompics_testing::prelude::*;

use crate::fixtures::{Echo, mirror};
use crate::support::assert_fails;

/// An event that panics in the trait that it names.
enum Bomb {
    Debug,
    Clone,
    PartialEq,
    Drop,
}

impl fmt::Debug for Bomb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        assert!(!matches!(self, Self::Debug), "boom");
        f.write_str("Bomb")
    }
}

impl Clone for Bomb {
    fn clone(&self) -> Self {
        match self {
            Self::Debug => Self::Debug,
            Self::Clone => panic!("boom"),
            Self::PartialEq => Self::PartialEq,
            Self::Drop => Self::Drop,
        }
    }
}

impl PartialEq for Bomb {
    fn eq(&self, _: &Self) -> bool {
        assert!(!matches!(self, Self::PartialEq), "boom");
        false
    }
}

impl Drop for Bomb {
    fn drop(&mut self) {
        assert!(thread::panicking() || !matches!(self, Self::Drop), "boom");
    }
}

struct Sink;

impl Component for Sink {}

#[async_trait]
impl Require<Echo<Bomb>> for Sink {
    async fn handle(&mut self, _: Bomb, _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

#[tokio::test]
async fn a_panicking_debug_changes_no_verdict() {
    let (mut tc, port) = mirror();
    let bomb = trigger(&port, Bomb::Debug);
    tc.body((bomb.clone(), expect(port.sends_any()))).check().await.unwrap();

    let spec = seq((bomb, expect(port.sends(Bomb::Debug))));
    assert!(spec.to_string().contains("Debug impl panicked"));
    assert_fails(tc.body(spec).check().await, FailureKind::Unexpected, &["Debug impl panicked"]);
}

#[tokio::test]
async fn a_panicking_clone_in_a_trigger() {
    let (mut tc, port) = mirror();
    tc.body(trigger(&port, Bomb::Clone));
    assert_fails(tc.check().await, FailureKind::Panicked, &["`Clone`", "boom"]);
}

#[tokio::test]
async fn a_panicking_clone_in_a_broadcast() {
    let (mut tc, port) = mirror();
    for _ in 0..2 {
        let sink = tc.peer(Sink).required();
        tc.connect(&port, &sink);
    }
    tc.body((trigger_with(&port, || Bomb::Clone), expect(port.sends_any())));
    assert_fails(tc.check().await, FailureKind::Panicked, &["`Clone`", "boom"]);
}

#[tokio::test]
async fn a_panicking_comparison() {
    let (mut tc, port) = mirror();
    tc.body((trigger(&port, Bomb::PartialEq), expect(port.sends(Bomb::PartialEq))));
    assert_fails(tc.check().await, FailureKind::Panicked, &["boom"]);
}

#[tokio::test]
async fn a_panicking_drop_of_an_event_that_the_spec_takes_or_tolerates() {
    type Step = fn(&Provided<Echo<Bomb>>) -> Spec;
    let steps: [Step; 4] = [
        |port| expect(port.sends_any()),
        |port| consume(port.sends_any(), drop),
        |port| answer(port, |_| Some(Bomb::Clone)),
        |port| expect(port.receives_any()).drop(port.sends_any()),
    ];
    for step in steps {
        let (mut tc, port) = mirror();
        tc.body((trigger_with(&port, || Bomb::Drop), step(&port)));
        assert_fails(tc.check().await, FailureKind::Panicked, &["boom"]);
    }
}

#[tokio::test]
async fn a_panicking_drop_of_a_refused_or_queued_event_does_not_hide_the_report() {
    let (mut tc, port) = mirror();
    tc.body(repeat(3, trigger_with(&port, || Bomb::Drop)));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["Bomb"]);
}

#[tokio::test]
async fn a_panicking_drop_of_an_event_whose_predicate_panicked() {
    let (mut tc, port) = mirror();
    tc.body((trigger_with(&port, || Bomb::Drop), expect(port.sends_if(|_| panic!("first")))));
    assert_fails(tc.check().await, FailureKind::Panicked, &["first"]);
}

/// Has a timer whose message panics when it is dropped.
struct Armed;

#[async_trait]
impl Component for Armed {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.after(std::time::Duration::from_secs(3600), Bomb::Drop);
        Ok(())
    }
}

#[async_trait]
impl Receive<Bomb> for Armed {
    async fn receive(&mut self, _: Bomb, _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

#[test]
fn a_panicking_drop_of_a_timers_message_fails_the_shutdown() {
    for runtime in [crate::support::paused_runtime(), crate::support::threaded_runtime()] {
        let mut tc = TestContext::new();
        tc.under_test(Armed);
        tc.set_quiet_period(std::time::Duration::ZERO).body(());
        runtime.block_on(tc.check()).unwrap();
        assert_fails(runtime.block_on(tc.shutdown()), FailureKind::Fault, &["Armed", "boom"]);
    }
}
