//! Where tests of channels, oneshot replies, threads and sockets usually go wrong.

use std::thread;

use futures::StreamExt;
use kompics_testing::prelude::*;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{broadcast, mpsc, oneshot};
use tokio_util::codec::{Framed, LinesCodec};

use crate::fixtures::*;
use crate::support::assert_fails;

async fn code_blocked_on_a_full_channel_is_not_deadlocked_by_the_test() {
    let mut tc = context();
    let (numbers, mut receiver) = numbers(&mut tc, 1);
    let (sender, results) = results(&mut tc, 1);
    // By hand, the test's second send would wait for the task, and the task's for the test.
    tc.spawn("amplifier", async move {
        while let Some(n) = receiver.recv().await {
            for _ in 0..10 {
                sender.send(n).await.unwrap();
            }
        }
    });
    tc.body((triggers(&numbers, 0..20), expects(&results, (0..200).map(|n| n / 10))));
    tc.check().await.unwrap();
}

async fn stuck_send_is_named() {
    let mut tc = impatient_context();
    let (numbers, receiver) = numbers(&mut tc, 1);
    let (sender, _unread) = mpsc::channel(1);
    tc.spawn("doubler", converter(receiver, sender, double));
    tc.body(triggers(&numbers, 1..=4));
    let phrases = ["the send of 4 into numbers has not completed: it is full", "doubler"];
    assert_fails(tc.check().await, FailureKind::Stuck, &phrases);
}

async fn check_burst(count: u32) -> Result<Report, Failure> {
    let mut tc = context();
    let (sender, receiver) = broadcast::channel(4);
    let news = tc.output("news", receiver);
    tc.spawn("burst", async move { (0..count).try_for_each(|n| sender.send(n).map(drop)) });
    tc.allow(anything()).body(expect(news.closes())).check().await
}

async fn lagging_broadcast_receiver_says_how_many_were_lost() {
    check_burst(4).await.unwrap();
    assert_fails(check_burst(5).await, FailureKind::Channel, &["news lagged and lost 1 event;"]);
    assert_fails(check_burst(11).await, FailureKind::Channel, &["news lagged and lost 7 events"]);
}

#[derive(Debug)]
enum Request {
    Get { key: u32, reply: oneshot::Sender<u32> },
}

async fn check_lookup(asked_key: u32) -> Result<Report, Failure> {
    let mut tc = context();
    let (sender, receiver) = mpsc::channel(1);
    let requests = tc.output("requests", receiver);
    tc.spawn("client", async move {
        let (reply, value) = oneshot::channel();
        sender.send(Request::Get { key: asked_key, reply }).await.unwrap();
        assert_eq!(value.await, Ok(10));
    });
    let get = sends!(requests, Request::Get { key: 1, .. });
    tc.body(consume(get, |Request::Get { key, reply }| reply.send(10 * key).unwrap()));
    tc.body(expect(requests.closes())).check().await
}

async fn message_with_a_oneshot_sender_is_matched_shown_and_answered() {
    check_lookup(1).await.unwrap();
    let phrases =
        ["requests sends Get { key: 2, reply: Sender { .. } }", "Request::Get { key: 1, .. }"];
    assert_fails(check_lookup(2).await, FailureKind::Unexpected, &phrases);
}

on_every_runtime!(
    code_blocked_on_a_full_channel_is_not_deadlocked_by_the_test,
    stuck_send_is_named,
    lagging_broadcast_receiver_says_how_many_were_lost,
    message_with_a_oneshot_sender_is_matched_shown_and_answered,
);

/// With `is_slow`, the thread answers only after the verdict, as it might on a busy machine.
async fn check_thread(is_slow: bool) -> Result<Report, Failure> {
    let mut tc = context();
    let (sender, mut questions) = mpsc::channel::<oneshot::Sender<u32>>(1);
    let (verdict_given, verdict) = oneshot::channel::<()>();
    let worker = thread::spawn(move || {
        let reply = questions.blocking_recv().unwrap();
        if is_slow {
            verdict.blocking_recv().unwrap_err();
        }
        reply.send(42).unwrap();
    });
    let (inbox, answers) = (tc.input("inbox", sender), tc.replies("answers"));
    tc.body((ask(&inbox, &answers, |reply| reply), expect(answers.sends(42))));
    let outcome = tc.check().await;
    drop(verdict_given);
    worker.join().unwrap();
    outcome
}

#[tokio::test]
async fn reply_from_a_thread_passes_on_a_real_clock() {
    check_thread(false).await.unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn reply_from_a_thread_passes_on_several_threads() {
    check_thread(false).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn reply_from_a_thread_is_outrun_by_a_paused_clock() {
    assert_fails(check_thread(true).await, FailureKind::Missing, &["paused clock ran ahead"]);
}

/// With `is_slow`, the far end of the socket has not answered by the time of the verdict.
async fn check_socket(is_slow: bool) -> Result<Report, Failure> {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let (mut far, _) = listener.accept().await.unwrap();
    if !is_slow {
        tokio::spawn(async move {
            let (mut reader, mut writer) = far.split();
            tokio::io::copy(&mut reader, &mut writer).await
        });
    }
    let mut tc = context();
    let (sink, stream) = Framed::new(near, LinesCodec::new()).split();
    let (to_far, echoes) =
        (tc.sink("lines", sink), tc.stream("echoes", stream.map(Result::unwrap)));
    tc.body((trigger(&to_far, "hello"), expect(echoes.sends("hello".to_owned())))).check().await
}

#[tokio::test]
async fn reply_from_a_socket_passes_on_a_real_clock() {
    check_socket(false).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn reply_from_a_socket_is_outrun_by_a_paused_clock() {
    assert_fails(check_socket(true).await, FailureKind::Missing, &["paused clock ran ahead"]);
}

#[tokio::test]
async fn a_real_clock_is_not_blamed() {
    let mut tc = impatient_context();
    let (_sender, results) = results(&mut tc, 1);
    let failure =
        assert_fails(tc.body(expects(&results, [1])).check().await, FailureKind::Missing, &[]);
    assert!(!failure.to_plain_text().contains("paused"), "{failure}");
}
