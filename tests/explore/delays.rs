//! `may_delay`, and how steps and the verdict wait for what is late.

use std::collections::BTreeSet;
use std::future::pending;

use kompics_testing::prelude::*;
use kompics_testing::{BlindSpot, once};
use tokio::sync::mpsc::{Receiver, channel};
use tokio::time::{Instant, sleep, timeout};

use crate::fixtures::*;
use crate::support::*;

/// After a timeout of 1 s, a careless client takes the late reply for that to its next request.
fn late_reply(tc: &mut TestContext, checks_ids: bool, delay: u64) {
    let ((ask, asks), (to_device, mut requests)) = (channel(4), channel::<u8>(4));
    let ((answer, answers), (to_client, mut replies)) = (channel(4), channel::<u8>(4));
    tc.spawn("client", async move {
        for id in [1, 2] {
            ask.send(id).await.unwrap();
            while let Ok(Some(got)) = timeout(ms(1_000), replies.recv()).await {
                assert!(checks_ids || got == id, "the wrong reply");
                if got == id {
                    break;
                }
            }
        }
        pending::<()>().await
    });
    tc.spawn("device", async move {
        while let Some(id) = requests.recv().await {
            answer.send(id).await.unwrap();
        }
    });
    let (asks, answers) = (tc.output("asks", asks), tc.output("answers", answers));
    let (device, client) = (tc.input("device", to_device), tc.input("client", to_client));
    tc.pipe(&asks, &device).pipe(&answers, &client).may_delay(answers.sends_any(), ms(delay));
    tc.allow(anything()).body(quiet(ms(5_000)));
}

#[tokio::test(start_paused = true)]
async fn a_timeout_of_plain_code_overtakes_a_reply() {
    let verdict = explore(200, |tc| late_reply(tc, false, 1_500)).await;
    let failure = assert_fails(verdict, FailureKind::Fault, &["the wrong reply", "is delayed"]);
    let mut tc = TestContext::new();
    late_reply(tc.replay(failure.schedule().to_string().parse().unwrap()), false, 1_500);
    assert_fails(tc.check().await, FailureKind::Fault, &["the wrong reply"]);
}

#[tokio::test(start_paused = true)]
async fn a_shorter_delay_or_a_careful_client_passes() -> Result<(), Failure> {
    for (checks_ids, delay) in [(false, 999), (true, 1_500)] {
        let exploration = explore(200, |tc| late_reply(tc, checks_ids, delay)).await?;
        assert!(exploration.is_exhaustive() && exploration.runs() > 2, "{exploration}");
    }
    Ok(())
}

/// Each order in which a message and the wakes at 10 and 20 ms come, as the time of the message and
/// how many wakes it follows.
async fn arrivals(most: u64) -> BTreeSet<(u32, usize)> {
    let tried = try_all(|tc, journal| {
        let ((wire, sent), (to_inbox, mut inbox)) = (channel(1), channel(1));
        let (began, wakes) = (Instant::now(), journal.clone());
        tc.spawn("sleeper", async move {
            for _ in 0..2 {
                sleep(ms(10)).await;
                wakes.write(u32::MAX);
            }
        });
        tc.spawn("reader", async move {
            wire.send(()).await.unwrap();
            inbox.recv().await;
            journal.write(began.elapsed().as_millis() as u32);
            pending::<()>().await
        });
        let (sent, inbox) = (tc.output("wire", sent), tc.input("inbox", to_inbox));
        accept_anything(tc.pipe(&sent, &inbox).may_delay(sent.sends_any(), ms(most)));
    });
    let tried = tried.await;
    tried.assert_count(tried.distinct().len());
    let arrival = |order: &Vec<u32>| {
        let index = order.iter().position(|it| *it < u32::MAX).unwrap();
        (order[index], index)
    };
    tried.orders.iter().map(arrival).collect()
}

#[tokio::test(start_paused = true)]
async fn a_delay_is_tried_just_before_and_just_after_each_wake_and_in_full() {
    assert_eq!(arrivals(5).await, [(0, 0), (5, 0)].into());
    assert_eq!(arrivals(15).await, [(0, 0), (10, 0), (10, 1), (15, 1)].into());
    assert_eq!(arrivals(20).await, [(0, 0), (10, 0), (10, 1), (20, 1), (20, 2)].into());
    assert_eq!(arrivals(0).await, [(0, 0)].into());
}

fn one_slow_ping(tc: &mut TestContext, journal: Journal, most: u64) -> Rig {
    let rig = Rig::new(tc, journal, &[&[1, 2], &[3]]);
    tc.may_delay(rig.front.receives(Ping(1)), ms(most));
    rig
}

#[tokio::test(start_paused = true)]
async fn the_verdict_and_inspect_wait_for_a_late_event_and_those_behind_it() {
    let tried = try_all(|tc, journal| {
        one_slow_ping(tc, journal, 60_000);
        accept_anything(tc);
    });
    assert_eq!(tried.await.distinct(), [&[1, 2, 3][..], &[1, 3, 2], &[3, 1, 2]].into());
    let exploring = explore(PLENTY, |tc| {
        let rig = one_slow_ping(tc, Journal::default(), 60_000);
        tc.allow(anything()).body(rig.has(|order| order.len() == 3));
    });
    assert!(exploring.await.unwrap().is_exhaustive());
}

#[tokio::test(start_paused = true)]
async fn a_delay_extends_the_timeout_but_not_a_within() {
    let waiting = |within: Option<u64>| {
        explore(PLENTY, move |tc| {
            let rig = one_slow_ping(tc, Journal::default(), 10_000);
            let step = expect(rig.front.receives(Ping(2)));
            tc.allow(anything()).body(within.into_iter().fold(seq(step), |it, n| it.within(ms(n))));
        })
    };
    assert!(waiting(None).await.unwrap().is_exhaustive());
    assert!(waiting(Some(10_001)).await.unwrap().is_exhaustive());
    assert_fails(waiting(Some(9_999)).await, FailureKind::Missing, &["is delayed"]);
}

/// Takes 200 ms for each ping, and then answers it.
struct Slow;

impl Component for Slow {}

#[async_trait]
impl Provide<PingPong> for Slow {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        sleep(ms(200)).await;
        ctx.indicate::<PingPong>(Pong(n));
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_delay_extends_the_wait_for_a_handler_and_the_timeout_of_later_steps() {
    for (delay, expects_pong) in [(5_000, false), (90, true)] {
        let exploring = explore(PLENTY, |tc| {
            let port = tc.under_test(Slow).provided::<PingPong>();
            let client = tc.stand_in(&port);
            tc.allow(anything()).may_delay(port.receives_any(), ms(delay));
            tc.body(emit(&client, Ping(1)));
            if expects_pong {
                tc.set_timeout(ms(120)).body((quiet(ms(100)), expect(port.sends_any())));
            }
        });
        assert!(exploring.await.unwrap().runs() > 1);
    }
}

/// A pipe that carries one message at once, which may come up to `most` late.
fn late_message(tc: &mut TestContext, most: u64) -> Receiver<()> {
    let ((wire, sent), (to_inbox, inbox)) = (channel(1), channel(1));
    tc.spawn("sender", async move {
        wire.send(()).await.unwrap();
        pending::<()>().await
    });
    let (sent, input) = (tc.output("wire", sent), tc.input("inbox", to_inbox));
    tc.pipe(&sent, &input).may_delay(sent.sends_any(), ms(most)).allow(anything());
    inbox
}

#[tokio::test(start_paused = true)]
async fn a_delay_extends_the_wait_for_a_call() {
    let exploring = explore(PLENTY, |tc| {
        let inbox = late_message(tc, 50);
        let call = tc.handle("client", inbox).call_mut(async |mut inbox| {
            inbox.recv().await;
            sleep(ms(30)).await
        });
        tc.set_timeout(ms(40)).set_quiet_period(ms(20)).allow(call.ends()).body(call.start());
    });
    assert!(exploring.strict().await.unwrap().runs() > 1);
}

#[tokio::test(start_paused = true)]
async fn a_delay_takes_away_the_blind_spot_of_a_plain_timeout() {
    for (most, spots) in [(0, &[BlindSpot::Timers][..]), (99, &[]), (150, &[])] {
        let exploring = explore(PLENTY, |tc| {
            let mut inbox = late_message(tc, most);
            tc.spawn("watchdog", async move {
                let _ = timeout(ms(100), inbox.recv()).await;
                pending::<()>().await
            });
            tc.body(quiet(ms(200)));
        });
        // The sender passes a ready await while the watchdog could run.
        let spots = [spots, &[BlindSpot::ReadyAwaits]].concat();
        assert_eq!(exploring.strict().await.unwrap().blind_spots(), spots);
    }
}

#[tokio::test(start_paused = true)]
async fn the_story_says_when_a_shorter_delay_ended() {
    let exploring = explore(PLENTY, |tc| {
        let (rig, began) = (one_slow_ping(tc, Journal::default(), 50), Instant::now());
        tc.spawn("sleeper", sleep(ms(10)));
        let is_in_time = rig.has(move |_| began.elapsed() != ms(10));
        tc.allow(anything()).body((expect(rig.front.receives(Ping(2))), is_in_time));
    });
    assert_fails(exploring.await, FailureKind::Inspection, &["Pinger\" is delayed until 10ms"]);
}

#[tokio::test(start_paused = true)]
async fn the_bound_on_delays_is_kept() {
    for bound in 0..=3 {
        let mut longest = 0;
        let (sender, times) = std::sync::mpsc::channel();
        let exploring = explore(PLENTY, |tc| {
            let rig = Rig::forwarding(tc, Journal::default(), &[&[1]], &[1]).with_backend(tc);
            let (began, sender) = (Instant::now(), sender.clone());
            let stop_watch = once(move || sender.send(began.elapsed()).unwrap());
            tc.may_delay(anything(), ms(100)).set_max_delays(bound).allow(anything());
            tc.body((expect(rig.back.receives_any()), stop_watch));
        });
        assert!(exploring.await.unwrap().is_exhaustive());
        times.try_iter().for_each(|time| longest = longest.max(time.as_millis()));
        assert_eq!(longest, 100 * bound as u128);
    }
}

#[tokio::test(start_paused = true)]
async fn a_plain_check_makes_none_of_the_choices() -> Result<(), Failure> {
    let (journal, mut tc) = (Journal::default(), TestContext::new());
    let rig = one_slow_ping(&mut tc, journal.clone(), 10);
    tc.may_duplicate(rig.front.receives_any()).may_reorder(anything());
    tc.allow(anything()).body(()).check().await?;
    assert_eq!(journal.read(), [1, 2, 3]);
    Ok(())
}
