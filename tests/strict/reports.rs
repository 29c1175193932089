//! Whole reports of what strict contexts, calls and held outputs add.

use kompics_testing::prelude::*;

use crate::fixtures::{expects, input, keep, output, produce};
use crate::report_fixtures::without_line_numbers;
use crate::support::assert_fails;

/// The snapshots of `report_fixtures` are in its own folder.
fn pin(name: &str, kind: FailureKind, verdict: Result<Report, Failure>) {
    let report = without_line_numbers(&assert_fails(verdict, kind, &[]));
    let mut settings = insta::Settings::clone_current();
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| insta::assert_snapshot!(name, report));
}

#[tokio::test(start_paused = true)]
async fn own_task_panics() {
    let mut tc = TestContext::strict();
    let ((jobs, mut inbox), (sender, out)) = (input(&mut tc, 1), output(&mut tc, "out", 1));
    tokio::spawn(async move { sender.send(10 / inbox.recv().await.unwrap()).await });
    tc.body((trigger(&jobs, 0_u32), expects(&out, [0])));
    pin("own_task_panics", FailureKind::Fault, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn unread_trigger() {
    let mut tc = TestContext::strict();
    let (jobs, inbox) = input(&mut tc, 4);
    tc.spawn("worker", keep(inbox));
    pin("unread_trigger", FailureKind::Stuck, tc.body(trigger(&jobs, "sweep")).check().await);
}

#[tokio::test(start_paused = true)]
async fn call_behind_another() {
    let mut tc = TestContext::strict();
    let cache = tc.handle("cache", 0);
    let (hangs, get) = (cache.call_mut(keep), cache.call(async |n| *n));
    tc.body((hangs.start(), get.gives(0)));
    pin("call_behind_another", FailureKind::Missing, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn call_panics() {
    let mut tc = TestContext::strict();
    let get = tc.handle("cache", None::<u32>).call(async |it| it.expect("empty"));
    pin("call_panics", FailureKind::Fault, tc.body(get.gives(0)).check().await);
}

#[tokio::test(start_paused = true)]
async fn held_output() {
    let mut tc = TestContext::strict();
    let (sender, out) = output(&mut tc, "out", 1);
    let out = out.held();
    tc.spawn("producer", produce(sender, 0..));
    tc.body((out.read(1), expects(&out, [0, 1])));
    pin("held_output", FailureKind::Missing, tc.check().await);
}
