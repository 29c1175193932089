//! How long a strict check waits, and what it does not pass with.

use kompics_testing::prelude::*;
use tokio::sync::{broadcast, mpsc, oneshot};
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
