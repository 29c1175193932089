//! A line protocol through `Framed`, over an in-memory pipe and over a loopback socket.

use std::collections::HashMap;

use futures::{SinkExt, StreamExt};
use kompics_testing::prelude::*;
use tokio::io::{AsyncRead, AsyncWrite, DuplexStream, duplex};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::codec::{Framed, LinesCodec, LinesCodecError};

use crate::support::{assert_fails, ms};

#[derive(Clone, Copy, PartialEq)]
enum Bug {
    KeepsTheFirstValue,
    HangsUpWithoutAWord,
    PanicsOnBadInput,
}

trait Transport: AsyncRead + AsyncWrite + Unpin + Send + 'static {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> Transport for T {}

/// A store that understands `SET key value`, `GET key` and `QUIT`.
async fn serve(transport: impl Transport, bug: Option<Bug>) -> Result<(), LinesCodecError> {
    let mut lines = Framed::new(transport, LinesCodec::new());
    let mut store = HashMap::new();
    lines.send("READY").await?;
    while let Some(line) = lines.next().await {
        let response = match line?.split(' ').collect::<Vec<_>>()[..] {
            ["SET", key, _] if bug == Some(Bug::KeepsTheFirstValue) && store.contains_key(key) => {
                "OK"
            }
            ["SET", key, value] => {
                store.insert(key.to_owned(), value.to_owned());
                "OK"
            }
            ["GET", key] => store.get(key).map_or("NONE", String::as_str),
            ["QUIT"] if bug == Some(Bug::HangsUpWithoutAWord) => break,
            ["QUIT"] => return lines.send("BYE").await,
            _ if bug == Some(Bug::PanicsOnBadInput) => panic!("no such command"),
            _ => "ERROR",
        };
        lines.send(response).await?;
    }
    Ok(())
}

struct Client {
    requests: Input<&'static str>,
    responses: Output<String>,
}

impl Client {
    fn hears(&self, line: &str) -> Spec {
        expect(self.responses.sends(line.to_owned()))
    }

    fn says(&self, request: &'static str, response: &str) -> Spec {
        seq((trigger(&self.requests, request), self.hears(response)))
    }
}

async fn check(
    (near, far): (impl Transport, impl Transport),
    bug: Option<Bug>,
    spec: fn(&Client) -> Spec,
) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    tc.spawn("server", async move { serve(far, bug).await.unwrap() });
    let (sink, stream) = Framed::new(near, LinesCodec::new()).split();
    let client = Client {
        requests: tc.sink("requests", sink),
        responses: tc.stream("responses", stream.map(Result::unwrap)),
    };
    tc.set_timeout(ms(30_000)).body((client.hears("READY"), spec(&client))).check().await
}

fn session(client: &Client) -> Spec {
    seq((
        client.says("GET colour", "NONE"),
        client.says("SET colour red", "OK"),
        client.says("SET colour blue", "OK"),
        client.says("GET colour", "blue"),
        client.says("DANCE", "ERROR"),
        client.says("QUIT", "BYE"),
        expect(client.responses.closes()),
    ))
}

/// Everything is written, and the write half shut, before any response is looked at.
fn pipelined(client: &Client) -> Spec {
    seq((
        trigger(&client.requests, "SET n 1"),
        repeat(100, trigger(&client.requests, "GET n")),
        close(&client.requests),
        client.hears("OK"),
        repeat(100, client.hears("1")),
        expect(client.responses.closes()),
    ))
}

async fn passes_and_catches_the_bugs<T: Transport>(connect: impl AsyncFn() -> (T, T)) {
    check(connect().await, None, session).await.unwrap();
    check(connect().await, None, pipelined).await.unwrap();
    for (bug, kind, phrase) in [
        (Bug::KeepsTheFirstValue, FailureKind::Unexpected, "responses sends \"red\""),
        (Bug::HangsUpWithoutAWord, FailureKind::Unexpected, "responses closes"),
        (Bug::PanicsOnBadInput, FailureKind::Fault, "no such command"),
    ] {
        assert_fails(check(connect().await, Some(bug), session).await, kind, &[phrase]);
    }
}

/// Its buffer is shorter than most lines, so that writes block half-way.
async fn in_memory() -> (DuplexStream, DuplexStream) {
    duplex(4)
}

async fn loopback() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    (near, listener.accept().await.unwrap().0)
}

#[tokio::test(start_paused = true)]
async fn over_duplex_on_a_paused_clock() {
    passes_and_catches_the_bugs(in_memory).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn over_duplex_on_several_threads() {
    passes_and_catches_the_bugs(in_memory).await;
}

#[tokio::test]
async fn over_tcp_on_one_thread() {
    passes_and_catches_the_bugs(loopback).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn over_tcp_on_several_threads() {
    passes_and_catches_the_bugs(loopback).await;
}

#[tokio::test(start_paused = true)]
async fn a_line_after_the_hang_up_names_the_sink_and_the_error() {
    let spec = |client: &Client| seq((session(client), trigger(&client.requests, "GET n")));
    let phrases = ["requests failed with", "BrokenPipe", "\"GET n\" was not delivered"];
    assert_fails(check(in_memory().await, None, spec).await, FailureKind::Channel, &phrases);
}

#[tokio::test(start_paused = true)]
async fn the_read_half_alone_satisfies_a_spec() {
    let (near, far) = in_memory().await;
    tokio::spawn(serve(far, None));
    let (mut sink, stream) = Framed::new(near, LinesCodec::new()).split();
    let lines = ["READY", "BYE"].map(|line| expect(item(line.to_owned())));
    let (sent, verdict) =
        tokio::join!(sink.send("QUIT"), stream.map(Result::unwrap).satisfies(lines));
    sent.unwrap();
    verdict.unwrap();
}
