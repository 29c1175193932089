//! Panics that tokio or a framework catches.

use std::panic::AssertUnwindSafe;

use futures::FutureExt;
use kompics_testing::{once, prelude::*};
use ractor::{Actor, ActorProcessingErr, ActorRef};
use tokio::sync::{broadcast, oneshot};
use tokio::time::sleep;

use crate::fixtures::{Spawner, expects, for_any_code, input, keep, output, strict};
use crate::support::{assert_fails, ms, paused_runtime};

for_any_code!(
    a_panic_comes_after_what_was_sent_and_before_the_closing,
    a_panic_that_the_code_catches_is_a_fault,
    a_panic_is_the_verdict_and_not_the_reply_that_it_drops,
);

async fn a_panic_comes_after_what_was_sent_and_before_the_closing(spawner: Spawner) {
    let mut tc = strict();
    let (sender, out) = output(&mut tc, "out", 4);
    let code = async move {
        sender.send(1).await.unwrap();
        panic!("boom");
    };
    let fault = match spawner {
        Spawner::Context => tc.spawn("code", code).faults(),
        Spawner::Tokio => {
            tokio::spawn(code);
            tc.faults()
        }
    };
    tc.body((expects(&out, [1]), expect(fault), expect(out.closes()))).check().await.unwrap();
    tc.shutdown().await.unwrap();
}

async fn a_panic_that_the_code_catches_is_a_fault(spawner: Spawner) {
    let mut tc = strict();
    let line = format!("{}:{}", file!(), line!() + 1);
    spawner.spawn(&mut tc, AssertUnwindSafe(async { panic!("boom") }).catch_unwind().map(drop));
    tc.allow(anything()).body(());
    assert_fails(tc.check().await, FailureKind::Fault, &["boom", &line]);
}

async fn a_panic_is_the_verdict_and_not_the_reply_that_it_drops(spawner: Spawner) {
    let mut tc = strict();
    let (jobs, mut inbox) = input::<oneshot::Sender<u32>>(&mut tc, 1);
    spawner.spawn(&mut tc, async move {
        let _reply = inbox.recv().await;
        panic!("boom");
    });
    let replies = tc.replies("replies");
    tc.body((ask(&jobs, &replies, |reply| reply), expect(replies.sends(1))));
    assert_fails(tc.check().await, FailureKind::Fault, &["boom"]);
}

fn panic_after(delay: u64, message: &'static str) {
    tokio::spawn(async move {
        sleep(ms(delay)).await;
        panic!("{message}");
    });
}

#[tokio::test(start_paused = true)]
async fn each_panic_is_matched_by_itself() {
    for (second, passes) in [("two", true), ("other", false)] {
        let mut tc = TestContext::strict();
        panic_after(10, "one");
        panic_after(50_000, second);
        let faults =
            ["one", "two"].map(|text| expect(tc.faults_if(move |it| it.message() == text)));
        assert_eq!(tc.body(faults).check().await.is_ok(), passes);
    }
}

#[tokio::test(start_paused = true)]
async fn an_expected_panic_may_be_missing() {
    let mut tc = strict();
    tc.body(expect(tc.faults()));
    assert_fails(tc.check().await, FailureKind::Missing, &[]);
}

#[tokio::test(start_paused = true)]
async fn a_lenient_context_does_not_see_it_and_says_so() {
    let mut tc = TestContext::new();
    panic_after(0, "boom");
    tc.body(quiet(ms(5))).check().await.unwrap();
    tc.body(expect(tc.faults()));
    assert_fails(tc.check().await, FailureKind::InvalidSpec, &["TestContext::strict()"]);
}

struct Fragile;

impl Actor for Fragile {
    type Msg = u32;
    type State = ();
    type Arguments = ();

    async fn pre_start(&self, _: ActorRef<u32>, (): ()) -> Result<(), ActorProcessingErr> {
        Ok(())
    }

    async fn handle(
        &self,
        _: ActorRef<u32>,
        n: u32,
        (): &mut (),
    ) -> Result<(), ActorProcessingErr> {
        assert_ne!(n, 13, "unlucky");
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_panic_that_ractor_catches_is_a_fault() {
    let mut tc = strict();
    let actor = tc.handle("actor", Actor::spawn(None, Fragile, ()).await.unwrap().0);
    let cast = |n| actor.call(async move |actor| actor.cast(n).is_ok()).gives(true);
    tc.body(cast(12)).check().await.unwrap();
    assert_fails(tc.body(cast(13)).check().await, FailureKind::Fault, &["unlucky"]);
}

#[tokio::test(start_paused = true)]
async fn a_panic_before_the_check_counts_unless_it_is_the_tests_own() {
    let mut tc = strict();
    std::panic::catch_unwind(|| panic!("the test's own")).unwrap_err();
    tc.body(()).check().await.unwrap();
    tokio::spawn(async { panic!("early") }).await.unwrap_err();
    assert_fails(tc.body(()).check().await, FailureKind::Fault, &["early"]);
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_a_step_is_reported_once() {
    let mut tc = strict();
    let failure = tc.body(once(|| panic!("in a step"))).check().await.unwrap_err();
    assert_eq!(failure.kind(), FailureKind::Panicked);
    tc.shutdown().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_reading_an_output_is_reported_once() {
    #[derive(Debug)]
    struct BadClone;

    impl Clone for BadClone {
        fn clone(&self) -> Self {
            panic!("bad clone")
        }
    }

    let (mut tc, (sender, receiver)) = (strict(), broadcast::channel(1));
    tc.output("out", receiver);
    tokio::spawn(async move {
        sleep(ms(1)).await;
        sender.send(BadClone).unwrap();
        keep(sender).await;
    });
    tc.allow(tc.faults()).body(quiet(ms(5)));
    let failure = assert_fails(tc.check().await, FailureKind::Fault, &["while it was read"]);
    assert!(failure.trace().iter().all(|entry| entry.fate() != kompics_testing::Fate::Allowed));
}

async fn with_a_late_panic(spawner: Spawner) -> TestContext {
    let (mut tc, (go, went)) = (strict(), oneshot::channel::<()>());
    spawner.spawn(&mut tc, went.map(|_| panic!("late")));
    tc.body(()).check().await.unwrap();
    drop(go);
    // The clock is paused, so this ends only when every task is idle.
    sleep(ms(1)).await;
    tc
}

#[tokio::test(start_paused = true)]
async fn shutdown_reports_a_late_panic_and_the_drop_does_not_again() {
    for spawner in [Spawner::Context, Spawner::Tokio] {
        let verdict = with_a_late_panic(spawner).await.shutdown().await;
        assert_fails(verdict, FailureKind::Fault, &["late"]);
    }
}

#[tokio::test(start_paused = true)]
#[should_panic = "late"]
async fn the_drop_reports_a_late_panic() {
    with_a_late_panic(Spawner::Tokio).await;
}

#[tokio::test(start_paused = true)]
#[should_panic = "late"]
async fn the_drop_reports_a_late_panic_of_a_tracked_task() {
    with_a_late_panic(Spawner::Context).await;
}

#[tokio::test(start_paused = true)]
#[should_panic = "the test's own"]
async fn the_tests_own_panic_is_left_alone() {
    let _tc = with_a_late_panic(Spawner::Tokio).await;
    panic!("the test's own");
}

#[test]
fn parallel_tests_see_only_their_own_panics() {
    let test = |panics: bool| {
        paused_runtime().block_on(async {
            for _ in 0..100 {
                let mut tc = strict();
                tokio::spawn(async move { assert!(!panics) });
                assert_eq!(tc.body(()).check().await.is_err(), panics);
            }
        });
    };
    std::thread::scope(|scope| {
        for panics in [true, false, true, false] {
            scope.spawn(move || test(panics));
        }
    });
}

#[test]
fn a_context_may_be_checked_on_another_thread() {
    let mut tc = strict();
    let check = async move {
        panic_after(0, "moved");
        tc.body(()).check().await
    };
    let verdict = std::thread::spawn(|| paused_runtime().block_on(check)).join().unwrap();
    assert_fails(verdict, FailureKind::Fault, &["moved"]);
}

/// A call that panics because the actor behind it does.
fn call_a_dying_actor(tc: &mut TestContext) -> kompics_testing::Call<u32> {
    let (sender, mut inbox) = tokio::sync::mpsc::channel::<oneshot::Sender<u32>>(1);
    tokio::spawn(async move {
        let _reply = inbox.recv().await;
        panic!("root cause");
    });
    tc.handle("actor", sender).call(async |actor| {
        let (reply, answer) = oneshot::channel();
        actor.send(reply).await.unwrap();
        answer.await.unwrap()
    })
}

#[tokio::test(start_paused = true)]
async fn an_actors_panic_comes_before_its_callers_and_gets_the_blame() {
    let mut tc = strict();
    let get = call_a_dying_actor(&mut tc);
    tc.body((get.start(), expect(tc.faults()), expect(get.faults()))).check().await.unwrap();

    let get = call_a_dying_actor(&mut tc);
    let failure = assert_fails(tc.body(get.gives(1)).check().await, FailureKind::Fault, &[]);
    assert!(failure.to_plain_text().starts_with("fault: the code panicked"), "{failure}");
}

#[tokio::test(start_paused = true)]
async fn a_tracked_tasks_panic_comes_before_one_that_it_causes() {
    let (mut tc, (alive, died)) = (strict(), oneshot::channel::<()>());
    tokio::spawn(async { died.await.unwrap() });
    let task = tc.spawn("task", async move {
        let _alive = alive;
        panic!("root cause");
    });
    tc.body((expect(task.faults()), expect(tc.faults()))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_closing_that_came_before_a_send_stays_before_the_fault() {
    for panics in [true, false] {
        let mut tc = strict();
        let ((to_a, a), (to_b, b)) = (output(&mut tc, "a", 8), output(&mut tc, "b", 8));
        let task = tc.try_spawn("task", async move {
            drop(to_a);
            to_b.send(1).await.unwrap();
            assert!(!panics);
            Err::<(), _>("refused")
        });
        tc.body((expect(a.closes()), expects(&b, [1]), expect(task.faults()), expect(b.closes())));
        tc.check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_closing_that_a_panic_causes_comes_after_it_though_a_drop_sends() {
    struct Goodbye(tokio::sync::mpsc::Sender<u32>);

    impl Drop for Goodbye {
        fn drop(&mut self) {
            self.0.try_send(1).unwrap();
        }
    }

    let mut tc = strict();
    let ((to_a, a), (to_b, b)) = (output(&mut tc, "a", 8), output(&mut tc, "b", 8));
    let task = tc.spawn("task", async move {
        let _in_order = (to_a, Goodbye(to_b));
        panic!("boom");
    });
    tc.body((expects(&b, [1]), expect(task.faults()), expect(a.closes()), expect(b.closes())));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_newer_context_that_is_over_leaves_panics_to_an_older_one() {
    let (mut older, mut shut_down, mut failed) = (strict(), strict(), strict());
    shut_down.shutdown().await.unwrap();
    failed.body(expect(failed.faults())).check().await.unwrap_err();
    tokio::spawn(async { panic!("boom") }).await.unwrap_err();
    assert_fails(older.body(()).check().await, FailureKind::Fault, &["boom"]);
}

#[tokio::test(start_paused = true)]
async fn a_tracked_panic_is_reported_once_though_a_drop_catches_another() {
    struct Guard;

    impl Drop for Guard {
        fn drop(&mut self) {
            assert!(std::panic::catch_unwind(|| panic!("inner")).is_err());
        }
    }

    let mut tc = strict();
    let task = tc.spawn("task", async {
        let _guard = Guard;
        panic!("outer")
    });
    let inner = tc.faults_if(|fault| fault.message().contains("inner"));
    tc.body(unordered((task.faults(), inner))).check().await.unwrap();
}
