//! Tasks whose end is an event, `once`, `emit_with` and oneshot ends.

use kompics_testing::{emit_with, once, prelude::*};
use tokio::sync::oneshot;

use crate::fixtures::{NewContext, PanicsInDrop, expects, in_any_context, keep, output};
use crate::support::assert_fails;

in_any_context!(
    an_end_matches_by_value_or_predicate,
    an_end_must_be_accounted_for,
    an_end_comes_after_what_the_task_sent,
    a_panic_takes_the_place_of_the_end,
    a_cancelled_task_is_dropped_and_has_no_end,
    once_cannot_be_reached_again,
    emit_with_makes_an_event_each_time,
    a_oneshot_output_has_a_value_or_a_closing,
    a_oneshot_input_takes_one_event,
    a_task_of_another_context_is_refused,
);

async fn an_end_matches_by_value_or_predicate(new: NewContext) {
    for (value, passes) in [(3, true), (4, false)] {
        let (mut by_value, mut by_predicate) = (new(), new());
        let task = by_value.task("sum", async move { value });
        assert_eq!(by_value.body(expect(task.returns(3))).check().await.is_ok(), passes);
        let task = by_predicate.task("sum", async move { value });
        by_predicate.body(expect(task.returns_if(|n| n % 2 == 1)));
        assert_eq!(by_predicate.check().await.is_ok(), passes);
    }
}

async fn an_end_must_be_accounted_for(new: NewContext) {
    let mut tc = new();
    let allowed = tc.task("allowed", async {});
    tc.allow(anything()).allow(allowed.ends()).body(()).check().await.unwrap();
    tc.task("other", async { 7 });
    assert_fails(tc.body(()).check().await, FailureKind::Unexpected, &["other returns 7"]);
    let mut tc = new();
    let task = tc.task("hangs", keep(()));
    assert_fails(tc.body(expect(task.ends())).check().await, FailureKind::Missing, &["hangs"]);
}

async fn an_end_comes_after_what_the_task_sent(new: NewContext) {
    let mut tc = new();
    let (sender, out) = output(&mut tc, "out", 4);
    let task = tc.task("producer", async move {
        for n in 0..2000 {
            sender.send(n).await.unwrap();
        }
    });
    tc.body((expects(&out, 0..2000), expect(out.closes()), expect(task.ends())));
    tc.check().await.unwrap();
}

async fn a_panic_takes_the_place_of_the_end(new: NewContext) {
    let mut tc = new();
    let [first, second] = ["one", "two"].map(|text| tc.task(text, async move { panic!("{text}") }));
    tc.body((expect(first.faults_if(|it| it.message() == "one")), expect(second.ends())));
    assert_fails(tc.check().await, FailureKind::Fault, &["two panicked"]);
}

async fn a_cancelled_task_is_dropped_and_has_no_end(new: NewContext) {
    let (mut tc, (sender, receiver)) = (new(), oneshot::channel::<()>());
    let (task, bad) = (tc.task("task", keep(receiver)), tc.task("bad", keep(PanicsInDrop)));
    tc.body((task.cancel(), once(move || assert!(sender.is_closed())), task.cancel()));
    tc.check().await.unwrap();
    assert_fails(tc.body(bad.cancel()).check().await, FailureKind::Fault, &["bad drop"]);
}

async fn once_cannot_be_reached_again(new: NewContext) {
    let (mut tc, line, step) = (new(), line!(), once(|| ()));
    let failure =
        assert_fails(tc.body(repeat(2, step)).check().await, FailureKind::InvalidSpec, &[]);
    assert_eq!(failure.location().line(), line);
}

async fn emit_with_makes_an_event_each_time(new: NewContext) {
    let (mut tc, mut numbers) = (new(), 1..);
    let (_sender, out) = output(&mut tc, "out", 1);
    let next = emit_with(&out, move || numbers.next().unwrap());
    tc.body((repeat(2, next), expects(&out, [1, 2]))).check().await.unwrap();
}

async fn a_oneshot_output_has_a_value_or_a_closing(new: NewContext) {
    let (mut tc, (used, a), (unused, b)) = (new(), oneshot::channel(), oneshot::channel::<u32>());
    let (a, b) = (tc.output("a", a), tc.output("b", b));
    tc.body((once(|| used.send(1).unwrap()), expects(&a, [1])));
    tc.body((once(|| drop(unused)), expect(b.closes()))).check().await.unwrap();
    assert_fails(tc.body(expect(a.closes())).check().await, FailureKind::Missing, &[]);
}

async fn a_oneshot_input_takes_one_event(new: NewContext) {
    let (mut tc, (used, a), (unused, b)) = (new(), oneshot::channel(), oneshot::channel::<u32>());
    let (used, unused) = (tc.input("used", used), tc.input("unused", unused));
    let task = tc.task("task", async { (a.await.ok(), b.await.ok()) });
    tc.body((trigger(&used, 1), close(&unused), expect(task.returns((Some(1), None)))));
    tc.check().await.unwrap();
    assert_fails(
        tc.body(trigger(&used, 2)).check().await,
        FailureKind::Channel,
        &["its one event"],
    );
}

async fn a_task_of_another_context_is_refused(new: NewContext) {
    let task = new().task("stranger", async {});
    for step in [task.cancel(), expect(task.ends())] {
        assert_fails(new().body(step).check().await, FailureKind::InvalidSpec, &["another test"]);
    }
}
