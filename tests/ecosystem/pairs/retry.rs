//! A request is retried after 1, 2 and 3 seconds, and then its error is returned at once.

use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use kompics_testing::prelude::*;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep};

use super::soon;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    ConstantDelay,
    UncappedDelay,
    GivesUpEarly,
    RetriesForever,
    SleepsAfterTheLastAttempt,
}

pub const BUGS: &[Bug] = &[
    Bug::ConstantDelay,
    Bug::UncappedDelay,
    Bug::GivesUpEarly,
    Bug::RetriesForever,
    Bug::SleepsAfterTheLastAttempt,
];

type Response = Result<u32, &'static str>;

fn secs(count: u64) -> Duration {
    Duration::from_secs(count)
}

async fn fetch(server: mpsc::Sender<oneshot::Sender<Response>>, bug: Option<Bug>) -> Response {
    let policy = ExponentialBuilder::new().with_max_delay(secs(3)).with_max_times(3);
    let policy = match bug {
        Some(Bug::ConstantDelay) => policy.with_factor(1.0),
        Some(Bug::UncappedDelay) => policy.without_max_delay(),
        Some(Bug::GivesUpEarly) => policy.with_max_times(2),
        Some(Bug::RetriesForever) => policy.without_max_times(),
        _ => policy,
    };
    let attempt = || async {
        let (reply, response) = oneshot::channel();
        server.send(reply).await.map_err(|_| "down")?;
        response.await.map_err(|_| "down")?
    };
    let response = attempt.retry(policy).await;
    if response.is_err() && bug == Some(Bug::SleepsAfterTheLastAttempt) {
        sleep(secs(3)).await;
    }
    response
}

pub async fn with_spec(bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let (server, requests) = mpsc::channel(1);
    let client = tc.task("client", fetch(server, bug));
    let requests = tc.output("requests", requests);
    let refuse = consume(requests.sends_any(), |reply| reply.send(Err("busy")).unwrap());
    tc.body([0, 1, 2, 3].map(|pause| refuse.clone().after(secs(pause))));
    tc.body(expect(client.returns(Err("busy"))).after(secs(0)));
    tc.allow(requests.closes()).check().await
}

pub async fn by_hand(bug: Option<Bug>) {
    let (server, mut requests) = mpsc::channel(1);
    let client = tokio::spawn(fetch(server, bug));
    let start = Instant::now();
    for due in [0, 1, 3, 6] {
        let reply = soon(requests.recv()).await.unwrap();
        assert_eq!(start.elapsed(), secs(due));
        reply.send(Err("busy")).unwrap();
    }
    assert_eq!(soon(client).await.unwrap(), Err("busy"));
    assert_eq!(start.elapsed(), secs(6));
}
