//! How long a strict check waits, and what it does not pass with.

use kompics_testing::prelude::*;
use tokio::sync::{broadcast, mpsc, oneshot};
use tokio::task::{LocalSet, spawn_blocking, spawn_local, yield_now};
use tokio::time::sleep;

use crate::fixtures::{
    Spawner, expects, for_any_code, input, keep, lenient, output, produce, strict,
};
use crate::support::{Ping, PingPong, Ponger, assert_fails, ms};

for_any_code!(each_trigger_must_be_read, each_ask_must_be_answered);

async fn each_trigger_must_be_read(spawner: Spawner) {
    let mut tc = strict();
    let (jobs, mut inbox) = input(&mut tc, 8);
    spawner.spawn(&mut tc, async move {
        inbox.recv().await;
        keep(inbox).await;
    });
    tc.body(trigger(&jobs, 1)).check().await.unwrap();
    let (line, _) = (line!(), tc.body((trigger(&jobs, 2), trigger(&jobs, 3))));
    let phrases = ["never read the trigger 3 from jobs, nor the 1 before it"];
    assert_eq!(
        assert_fails(tc.check().await, FailureKind::Stuck, &phrases).location().line(),
        line
    );
}

async fn each_ask_must_be_answered(spawner: Spawner) {
    let mut tc = strict();
    let (jobs, mut inbox) = input::<oneshot::Sender<u32>>(&mut tc, 8);
    spawner.spawn(&mut tc, async move {
        inbox.recv().await.unwrap().send(1).unwrap();
        keep(inbox.recv().await).await;
    });
    let replies = tc.replies("replies");
    let question = ask(&jobs, &replies, |reply| reply);
    tc.allow(replies.sends_any()).body(&question).check().await.unwrap();
    assert_fails(tc.body(question).check().await, FailureKind::Stuck, &["has no reply on replies"]);
}

#[tokio::test(start_paused = true)]
async fn loose_ends_fail_only_a_strict_check() {
    for (new, passes) in [(lenient as fn() -> _, true), (strict, false)] {
        let (mut tc, (sender, _receiver)) = (new(), broadcast::channel(4));
        let news = tc.input("news", sender);
        assert_eq!(tc.body(trigger(&news, 1)).check().await.is_ok(), passes);
        let mut tc = new();
        let call = tc.handle("client", ()).call(keep);
        assert_eq!(tc.body(call.start()).check().await.is_ok(), passes);
    }
}

#[tokio::test(start_paused = true)]
async fn a_trigger_may_be_read_after_the_quiet_period() {
    for spawner in [Spawner::Context, Spawner::Tokio] {
        let mut tc = strict();
        let (jobs, mut inbox) = input(&mut tc, 8);
        spawner.spawn(&mut tc, async move {
            sleep(ms(15)).await;
            while inbox.recv().await.is_some() {}
        });
        tc.body(trigger(&jobs, 1)).check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_local_task_may_read_the_trigger() {
    for delay in [0, 15] {
        let mut tc = strict();
        let ((jobs, mut inbox), set) = (input(&mut tc, 1), LocalSet::new());
        set.spawn_local(async move {
            sleep(ms(delay)).await;
            while inbox.recv().await.is_some() {}
        });
        set.run_until(tc.body(trigger(&jobs, 1)).check()).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_panic_of_a_local_task_at_the_last_trigger_is_seen() {
    let (mut tc, (sender, mut inbox)) = (strict(), mpsc::unbounded_channel());
    let (jobs, set) = (tc.input("jobs", sender), LocalSet::new());
    set.spawn_local(async move {
        inbox.recv().await;
        panic!("local");
    });
    let verdict = set.run_until(tc.body(trigger(&jobs, 1)).check()).await;
    assert_fails(verdict, FailureKind::Fault, &["local"]);
}

/// The timeout is beyond the time limit, so the check has to notice the reading before it.
async fn check_slow_blocking_reader() {
    let mut tc = strict();
    let (jobs, mut inbox) = input(&mut tc, 1);
    spawn_blocking(move || {
        std::thread::sleep(ms(20));
        while inbox.blocking_recv().is_some() {}
    });
    tc.set_timeout(ms(100_000)).body(trigger(&jobs, 1)).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_blocking_worker_may_read_the_trigger() {
    check_slow_blocking_reader().await;
}

#[tokio::test]
async fn a_blocking_worker_may_read_the_trigger_on_a_real_clock() {
    check_slow_blocking_reader().await;
}

#[tokio::test(start_paused = true)]
async fn a_blocking_worker_that_never_reads_is_stuck() {
    let (mut tc, (_release, released)) = (strict(), std::sync::mpsc::channel::<()>());
    let (jobs, _inbox) = input(&mut tc, 1);
    spawn_blocking(move || released.recv());
    assert_fails(tc.body(trigger(&jobs, 1)).check().await, FailureKind::Stuck, &["never read"]);
}

#[tokio::test(start_paused = true)]
async fn any_work_at_the_deadline_is_in_time_while_the_clock_stands() {
    let check = async |slept, timed: fn(Spec) -> Spec| {
        let mut tc = strict();
        let (sender, out) = output(&mut tc, "out", 1);
        let task = spawn_local(async move {
            sleep(ms(slept)).await;
            for _ in 0..50 {
                yield_now().await;
            }
            spawn_blocking(|| std::thread::sleep(ms(5))).await.unwrap();
            produce(sender, [1]).await;
        });
        tc.set_timeout(ms(30_000)).body(timed(expects(&out, [1])));
        let verdict = tc.check().await;
        task.abort();
        verdict
    };
    let (within, after) = (|it: Spec| it.within(ms(100)), |it: Spec| it.after(ms(100)));
    let cases = async {
        check(100, within).await.unwrap();
        check(100, after).await.unwrap();
        assert_fails(check(101, within).await, FailureKind::Missing, &["waited for 100ms"]);
        assert_fails(check(101, after).await, FailureKind::Missing, &["late: after 101ms"]);
    };
    LocalSet::new().run_until(cases).await;
}

#[tokio::test(start_paused = true)]
async fn triggers_stay_in_order_when_the_channel_is_full() {
    let mut tc = strict();
    let ((jobs, mut inbox), (sender, out)) = (input(&mut tc, 2), output(&mut tc, "out", 1));
    tokio::spawn(async move {
        while let Some(n) = inbox.recv().await {
            sleep(ms(1)).await;
            sender.send(n).await.unwrap();
        }
    });
    let triggers =
        |values: std::ops::Range<u32>| values.map(|n| trigger(&jobs, n)).collect::<Spec>();
    tc.body((triggers(0..6), expects(&out, 0..2), triggers(6..9), close(&jobs)));
    tc.body((expects(&out, 2..9), expect(out.closes()))).check().await.unwrap();
    assert_fails(
        tc.body(triggers(9..10)).check().await,
        FailureKind::Channel,
        &["closed by the test"],
    );
}

async fn check_event_after(
    delay: u64,
    mut tc: TestContext,
    is_expected: bool,
) -> Option<FailureKind> {
    let (sender, out) = output(&mut tc, "out", 1);
    tokio::spawn(async move {
        sleep(ms(delay)).await;
        produce(sender, [1]).await;
    });
    tc.body(expects(&out, is_expected.then_some(1)));
    let kind = tc.check().await.err().map(|failure| failure.kind());
    tc.shutdown().await.unwrap();
    kind
}

#[tokio::test(start_paused = true)]
async fn a_paused_clock_gets_a_minute_unless_a_setter_says_otherwise() {
    let (missing, unexpected) = (Some(FailureKind::Missing), Some(FailureKind::Unexpected));
    assert_eq!(check_event_after(60_000, TestContext::strict(), true).await, None);
    assert_eq!(check_event_after(60_001, TestContext::strict(), true).await, missing);
    assert_eq!(check_event_after(60_000, TestContext::strict(), false).await, unexpected);
    assert_eq!(check_event_after(60_001, TestContext::strict(), false).await, None);
    assert_eq!(check_event_after(21, strict(), true).await, missing);
    assert_eq!(check_event_after(2, strict(), false).await, None);
}

#[tokio::test]
async fn a_real_clock_keeps_the_short_quiet_period() {
    let mut tc = TestContext::strict();
    tc.spawn("idle", keep(()));
    assert_eq!(tc.body(()).check().await.unwrap().elapsed(), ms(100));
}

#[tokio::test(start_paused = true)]
async fn receives_on_a_port_with_no_channel_is_refused() {
    for (mut tc, kind) in [(strict(), FailureKind::InvalidSpec), (lenient(), FailureKind::Missing)]
    {
        let port = tc.under_test(Ponger::default()).provided::<PingPong>();
        let (line, _) = (line!(), tc.body(expect(port.receives(Ping(1)))));
        assert_eq!(assert_fails(tc.check().await, kind, &[]).location().line(), line);
    }
}

#[tokio::test(start_paused = true)]
async fn a_failure_notes_each_input_whose_receiver_has_gone() {
    let mut tc = lenient();
    let ((_, _alive), (_sender, out)) = (input::<u32>(&mut tc, 1), output(&mut tc, "out", 1));
    tc.input("queue", mpsc::unbounded_channel::<u32>().0);
    tc.input("stop", oneshot::channel::<()>().0);
    let phrases = ["input queue has gone", "input stop has gone"];
    let failure =
        assert_fails(tc.body(expects(&out, [1])).check().await, FailureKind::Missing, &phrases);
    assert!(!failure.to_plain_text().contains("input jobs"));
}
