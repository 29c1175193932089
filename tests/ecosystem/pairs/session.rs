//! A line protocol serves only after a login, and hangs up on a client that is idle for 30 s.

use futures::{SinkExt, StreamExt};
use kompics_testing::prelude::*;
use tokio::io::{DuplexStream, duplex};
use tokio::time::{Instant, sleep, timeout_at};
use tokio_util::codec::{Framed, LinesCodec, LinesCodecError};

use super::soon;
use crate::support::ms;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    ServesBeforeLogin,
    AcceptsAnyPassword,
    IdleTimerIsNotReset,
    GoodbyeIsNotFlushed,
    AuditTaskPanics,
}

pub const BUGS: &[Bug] = &[
    Bug::ServesBeforeLogin,
    Bug::AcceptsAnyPassword,
    Bug::IdleTimerIsNotReset,
    Bug::GoodbyeIsNotFlushed,
    Bug::AuditTaskPanics,
];

/// Each request, with its response.
const DIALOGUE: [(&str, &str); 4] =
    [("PING", "DENIED"), ("AUTH guess", "DENIED"), ("AUTH secret", "OK"), ("PING", "PONG")];

async fn serve(socket: DuplexStream, bug: Option<Bug>) -> Result<(), LinesCodecError> {
    let mut lines = Framed::new(socket, LinesCodec::new());
    let mut is_logged_in = bug == Some(Bug::ServesBeforeLogin);
    let mut idle_at = Instant::now() + ms(30_000);
    while let Ok(line) = timeout_at(idle_at, lines.next()).await {
        let Some(line) = line.transpose()? else { return Ok(()) };
        if bug != Some(Bug::IdleTimerIsNotReset) {
            idle_at = Instant::now() + ms(30_000);
        }
        let response = match line.strip_prefix("AUTH ") {
            Some(password) if password == "secret" || bug == Some(Bug::AcceptsAnyPassword) => {
                is_logged_in = true;
                "OK"
            }
            None if is_logged_in => "PONG",
            _ => "DENIED",
        };
        tokio::spawn(audit(line, bug));
        lines.send(response).await?;
    }
    if bug == Some(Bug::GoodbyeIsNotFlushed) {
        lines.feed("BYE").await
    } else {
        lines.send("BYE").await
    }
}

/// Gives the command and its argument, for a log that the test does not read.
async fn audit(line: String, bug: Option<Bug>) -> (String, String) {
    let (command, argument) = match line.split_once(' ') {
        parts if bug == Some(Bug::AuditTaskPanics) => parts.expect("a command has an argument"),
        parts => parts.unwrap_or((&line, "")),
    };
    (command.to_owned(), argument.to_owned())
}

pub async fn with_spec(bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let (near, far) = duplex(1024);
    tc.try_spawn("server", serve(far, bug));
    let (sink, lines) = Framed::new(near, LinesCodec::new()).split();
    let (client, server) = (tc.sink("client", sink), tc.stream("lines", lines.map(Result::unwrap)));
    for (request, response) in DIALOGUE {
        tc.body((
            quiet(ms(1000)),
            trigger(&client, request),
            expect(server.sends(response.into())),
        ));
    }
    tc.body((expect(server.sends("BYE".into())).after(ms(30_000)), expect(server.closes())));
    tc.check().await
}

pub async fn by_hand(bug: Option<Bug>) {
    let (near, far) = duplex(1024);
    let server = tokio::spawn(serve(far, bug));
    let mut client = Framed::new(near, LinesCodec::new());
    for (request, response) in DIALOGUE {
        sleep(ms(1000)).await;
        client.send(request).await.unwrap();
        assert_eq!(soon(client.next()).await.unwrap().unwrap(), response);
    }
    let idle_since = Instant::now();
    assert_eq!(soon(client.next()).await.unwrap().unwrap(), "BYE");
    assert_eq!(idle_since.elapsed(), ms(30_000));
    assert!(soon(client.next()).await.is_none());
    soon(server).await.unwrap().unwrap();
}
