//! Tasks that the code spawns itself, which the driver knows of only through timeouts.

use kompics_testing::prelude::*;
use tokio::sync::{broadcast, mpsc, watch};
use tokio::time::sleep;

use crate::fixtures::*;
use crate::support::{assert_fails, ms};

async fn check_doubling(convert: fn(u32) -> u32) -> Result<Report, Failure> {
    let mut tc = context();
    let (numbers, receiver) = numbers(&mut tc, 1);
    let (sender, results) = results(&mut tc, 1);
    tokio::spawn(converter(receiver, sender, convert));
    tc.body((triggers(&numbers, 1..=200), expects(&results, (1..=200).map(double))));
    tc.body((close(&numbers), expect(results.closes()))).check().await
}

async fn passes_and_catches_the_bug() {
    check_doubling(double).await.unwrap();
    let verdict = check_doubling(faulty_double).await;
    assert_fails(verdict, FailureKind::Unexpected, &["results sends 7"]);
}

async fn panic_shows_only_as_a_closing() {
    let mut tc = context();
    let (numbers, receiver) = numbers(&mut tc, 1);
    let (sender, results) = results(&mut tc, 1);
    tokio::spawn(converter(receiver, sender, |_| panic!("unseen")));
    tc.body((trigger(&numbers, 1), expect(results.sends(2))));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["results closes"]);
}

async fn awaiting_the_join_handle_makes_the_panic_a_fault() {
    let mut tc = context();
    let task = tokio::spawn(async { panic!("out of cheese") });
    let watcher = tc.spawn("watcher", async { task.await.unwrap() });
    tc.body(expect(watcher.faults_if(|fault| fault.message().contains("out of cheese"))));
    tc.check().await.unwrap();
}

on_every_runtime!(
    passes_and_catches_the_bug,
    panic_shows_only_as_a_closing,
    awaiting_the_join_handle_makes_the_panic_a_fault,
);

/// A 1 is sent after `delay`, and crosses `hops` further tasks on its way to the output.
fn delayed(tc: &mut TestContext, delay: u64, hops: usize) -> Output<u32> {
    let (mut sender, results) = results(tc, 1);
    for _ in 0..hops {
        let (earlier, receiver) = mpsc::channel(1);
        tokio::spawn(converter(receiver, std::mem::replace(&mut sender, earlier), |n| n));
    }
    tokio::spawn(async move {
        sleep(ms(delay)).await;
        sender.send(1).await.unwrap();
        sender.closed().await;
    });
    results
}

#[tokio::test(start_paused = true)]
async fn event_at_the_timeout_is_in_time() {
    let mut tc = TestContext::new();
    let results = delayed(&mut tc, 3000, 0);
    let report = tc.body(expect(results.sends(1))).check().await.unwrap();
    assert_eq!(report.trace().iter().next().unwrap().time(), ms(3000));
}

#[tokio::test(start_paused = true)]
async fn event_just_after_the_timeout_is_missing() {
    let mut tc = TestContext::new();
    let results = delayed(&mut tc, 3001, 0);
    tc.body(expect(results.sends(1)));
    assert_fails(tc.check().await, FailureKind::Missing, &["results sends 1", "waited for 3s"]);
}

#[tokio::test(start_paused = true)]
async fn event_at_the_end_of_within_is_in_time_across_many_tasks() {
    for hops in [0, 1, 5, 100] {
        let mut tc = TestContext::new();
        let results = delayed(&mut tc, 50, hops);
        tc.body(expect(results.sends(1)).within(ms(50))).check().await.unwrap();

        let mut tc = TestContext::new();
        let results = delayed(&mut tc, 51, hops);
        tc.body(expect(results.sends(1)).within(ms(50)));
        assert_fails(tc.check().await, FailureKind::Missing, &["waited for 50ms"]);
    }
}

#[tokio::test(start_paused = true)]
async fn event_at_the_end_of_quiet_belongs_to_the_next_step() {
    let mut tc = TestContext::new();
    let results = delayed(&mut tc, 50, 2);
    tc.body((quiet(ms(50)), expect(results.sends(1)).within(ms(0)))).check().await.unwrap();

    let mut tc = TestContext::new();
    let results = delayed(&mut tc, 49, 2);
    tc.body((quiet(ms(50)), expect(results.sends(1))));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["results sends 1", "quiet for 50ms"]);
}

#[tokio::test(start_paused = true)]
async fn stray_event_is_caught_to_the_end_of_the_quiet_period() {
    let mut tc = TestContext::new();
    delayed(&mut tc, 100, 2);
    assert_fails(tc.body(()).check().await, FailureKind::Unexpected, &["results sends 1"]);

    let mut tc = TestContext::new();
    delayed(&mut tc, 101, 2);
    assert_eq!(tc.body(()).check().await.unwrap().elapsed(), ms(100));
}

#[tokio::test(start_paused = true)]
async fn triggers_in_a_row_do_not_overwrite_a_watch() {
    let mut tc = TestContext::new();
    let (level, mut receiver) = watch::channel(0);
    let (sender, results) = results(&mut tc, 8);
    tokio::spawn(async move {
        while receiver.changed().await.is_ok() {
            let n = *receiver.borrow_and_update();
            sender.send(n).await.unwrap();
        }
    });
    let level = tc.input("level", level);
    tc.body((triggers(&level, 1..=5), expects(&results, 1..=5))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn triggers_in_a_row_do_not_make_a_subscriber_lag() {
    let mut tc = TestContext::new();
    let (news, mut receiver) = broadcast::channel(1);
    let (sender, results) = results(&mut tc, 8);
    tokio::spawn(async move {
        while let Ok(n) = receiver.recv().await {
            sender.send(n).await.unwrap();
        }
    });
    let news = tc.input("news", news);
    tc.body((triggers(&news, 1..=5), expects(&results, 1..=5))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_task_with_no_output_gets_its_triggers_before_the_pass() {
    let (mut tc, seen) = (TestContext::new(), Seen::default());
    let (numbers, mut receiver) = numbers(&mut tc, 8);
    let log = seen.clone();
    tokio::spawn(async move {
        while let Some(n) = receiver.recv().await {
            log.push(n);
        }
    });
    tc.body((triggers(&numbers, 1..=3), quiet(ms(1)))).check().await.unwrap();
    assert_eq!(seen.all(), [1, 2, 3]);
}

#[tokio::test(start_paused = true)]
async fn a_rally_through_an_untracked_task_reaches_the_limit() {
    let (to_task, mut inbox) = tokio::sync::mpsc::unbounded_channel();
    let (outbox, from_task) = tokio::sync::mpsc::unbounded_channel();
    tokio::spawn(async move {
        for n in 0..1_000_u32 {
            outbox.send(n).ok()?;
            // Long enough for the check to be waiting again.
            for _ in 0..10 {
                tokio::task::yield_now().await;
            }
            inbox.recv().await?;
        }
        Some(())
    });
    let mut tc = TestContext::new();
    let (output, input) = (tc.output("out", from_task), tc.input("in", to_task));
    tc.pipe(&output, &input).set_limit(Limit::Tolerated, 20).allow(anything());
    let verdict = tc.body(expect(output.closes())).check().await;
    assert_fails(verdict, FailureKind::Limit, &["an endless rally"]);
}
