//! What works on tokio works in lock-step: no task or output is kept waiting for good.

use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use futures::stream;
use kompics_testing::prelude::*;
use tokio::sync::{broadcast, mpsc, oneshot, watch};
use tokio::task::yield_now;
use tokio::time::sleep;

use crate::fixtures::*;
use crate::support::{assert_fails, ms};

async fn tasks_on_one_watch_run_in_the_order_of_creation() {
    for _ in 0..20 {
        let (mut tc, (config, watcher)) = (context(), watch::channel(0));
        let (sender, results) = results(&mut tc, 16);
        for id in 0..4 {
            let (mut watcher, sender) = (watcher.clone(), sender.clone());
            tc.spawn("watcher", async move {
                while watcher.changed().await.is_ok() {
                    sender.send(id).await.unwrap();
                }
                sender.send(10 + id).await.unwrap();
            });
        }
        let config = tc.input("config", config);
        tc.body((trigger(&config, 1), expects(&results, 0..4)));
        tc.body((close(&config), expects(&results, 10..14))).check().await.unwrap();
    }
}

async fn fill_before_the_check(as_stream: bool, is_tracked: bool) {
    let mut tc = context();
    let (put, mut puts) = mpsc::channel::<(u32, oneshot::Sender<()>)>(1);
    let (change, mut changes) = mpsc::channel(2);
    let changes = match as_stream {
        true => tc.stream("changes", stream::poll_fn(move |cx| changes.poll_recv(cx))),
        false => tc.output("changes", changes),
    };
    let store = async move {
        while let Some((n, done)) = puts.recv().await {
            change.send(n).await.unwrap();
            done.send(()).unwrap();
        }
    };
    if is_tracked {
        tc.spawn("store", store);
    } else {
        tokio::spawn(store);
    }
    for n in 0..10 {
        let (done, ack) = oneshot::channel();
        put.send((n, done)).await.unwrap();
        ack.await.unwrap();
    }
    tc.body(expects(&changes, 0..10)).check().await.unwrap();
}

async fn an_actor_can_be_filled_before_the_first_check() {
    fill_before_the_check(false, true).await;
    fill_before_the_check(false, false).await;
}

async fn a_task_that_yields_for_another_lets_it_start() {
    let (mut tc, is_ready) = (context(), Arc::new(AtomicBool::new(false)));
    let seen = Arc::clone(&is_ready);
    tc.spawn("waiter", async move {
        while !seen.load(SeqCst) {
            yield_now().await;
        }
    });
    tc.spawn("setter", async move { is_ready.store(true, SeqCst) });
    tc.body(()).check().await.unwrap();
}

/// Forwards a backlog of 1,000 into a `broadcast` with room for 256.
fn forwarder(tc: &mut TestContext, news: broadcast::Sender<u32>) {
    let (sender, mut backlog) = mpsc::unbounded_channel();
    (0..1000).for_each(|n| sender.send(n).unwrap());
    tc.spawn("forwarder", async move {
        while let Some(n) = backlog.recv().await {
            news.send(n).unwrap();
        }
        drop(sender);
    });
}

async fn a_forwarder_does_not_make_a_broadcast_lag() {
    let (mut tc, (sender, receiver)) = (context(), broadcast::channel(256));
    let news = tc.output("news", receiver);
    forwarder(&mut tc, sender);
    tc.body(expects(&news, 0..1000)).check().await.unwrap();

    let (mut tc, (sender, mut receiver)) = (context(), broadcast::channel(256));
    let (relayed, results) = results(&mut tc, 1000);
    tc.spawn("subscriber", async move {
        loop {
            relayed.send(receiver.recv().await.unwrap()).await.unwrap();
        }
    });
    forwarder(&mut tc, sender);
    tc.body(expects(&results, 0..1000)).check().await.unwrap();
}

on_every_runtime!(
    tasks_on_one_watch_run_in_the_order_of_creation,
    an_actor_can_be_filled_before_the_first_check,
    a_task_that_yields_for_another_lets_it_start,
    a_forwarder_does_not_make_a_broadcast_lag,
);

#[tokio::test(start_paused = true)]
async fn an_actor_behind_a_stream_can_be_filled_before_the_first_check() {
    fill_before_the_check(true, true).await;
}

#[tokio::test(start_paused = true)]
async fn a_streams_timer_starts_with_the_check() {
    let mut tc = TestContext::new();
    let ticks = tc.stream("ticks", left_open(after_delays([200])));
    sleep(ms(1000)).await;
    tc.body((quiet(ms(200)), expect(ticks.sends(1)).within(ms(0)))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_untracked_task_has_as_many_turns_at_a_deadline_as_it_needs() {
    for (slept, is_in_time) in [(1000, true), (1001, false)] {
        let mut tc = TestContext::new();
        let (sender, results) = results(&mut tc, 1);
        tokio::spawn(async move {
            sleep(ms(slept)).await;
            for _ in 0..500 {
                yield_now().await;
            }
            sender.send(1).await.unwrap();
            pending::<()>().await
        });
        let verdict = tc.body(expect(results.sends(1)).within(ms(1000))).check().await;
        if is_in_time {
            verdict.unwrap();
        } else {
            assert_fails(verdict, FailureKind::Missing, &["waited for 1s"]);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_strict_forwarder_lets_a_later_subscriber_start() {
    let mut tc = TestContext::strict();
    for _ in 0..2 {
        let (sender, mut receiver) = broadcast::channel(128);
        forwarder(&mut tc, sender);
        tc.spawn("subscriber", async move {
            for n in 0..1000 {
                assert_eq!(receiver.recv().await, Ok(n));
            }
        });
    }
    tc.body(()).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn short_tasks_start_in_order_whoever_has_spent_tokios_budget() {
    for mut tc in [TestContext::new(), TestContext::strict()] {
        let (sender, results) = results(&mut tc, 1000);
        for n in 0..300 {
            let sender = sender.clone();
            tc.spawn("sender", async move { sender.send(n).await.unwrap() });
        }
        tc.body(expects(&results, 0..300)).check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn an_endless_allowed_output_does_not_starve_a_paced_one() {
    for is_paced_too in [false, true] {
        let mut tc = TestContext::strict();
        let ((noisy, noise), (sender, results)) = (results(&mut tc, 1), results(&mut tc, 1));
        let (results, _open) = (results.held(), noisy.clone());
        let chatter = tc.task("chatter", async move { while noisy.send(0).await.is_ok() {} });
        sender.send(1).await.unwrap();
        tc.set_limit(Limit::Tolerated, 20_000).allow(noise.sends(0));
        tc.body((results.read(1), expect(results.sends(1)), chatter.cancel()));
        tc.body(repeat(usize::from(is_paced_too), noise.hang_up())).check().await.unwrap();
    }
}
