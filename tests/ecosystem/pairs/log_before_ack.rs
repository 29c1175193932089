//! A store logs each write once, before it acknowledges that write on another channel.

use kompics_testing::prelude::*;
use tokio::sync::mpsc::{Sender, channel};
use tokio::time::{sleep, timeout};

use super::soon;
use crate::support::ms;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    AcksFirst,
    LogsInTheBackground,
    SkipsARepeatedValue,
    LogsAgainOnATimer,
}

pub const BUGS: &[Bug] =
    &[Bug::AcksFirst, Bug::LogsInTheBackground, Bug::SkipsARepeatedValue, Bug::LogsAgainOnATimer];

/// Spawns the store, and gives the sender for its writes.
fn start_store(log: Sender<u32>, acks: Sender<u32>, bug: Option<Bug>) -> Sender<u32> {
    let (sender, mut writes) = channel(8);
    tokio::spawn(async move {
        let mut last = None;
        while let Some(value) = writes.recv().await {
            let log_later = |delay| {
                let log = log.clone();
                tokio::spawn(async move {
                    sleep(delay).await;
                    log.send(value).await
                });
            };
            let is_repeat = last.replace(value) == Some(value);
            match bug {
                Some(Bug::AcksFirst) => {}
                Some(Bug::SkipsARepeatedValue) if is_repeat => {}
                Some(Bug::LogsInTheBackground) => log_later(ms(0)),
                _ => log.send(value).await?,
            }
            acks.send(value).await?;
            match bug {
                Some(Bug::AcksFirst) => log.send(value).await?,
                Some(Bug::LogsAgainOnATimer) => log_later(ms(5000)),
                _ => {}
            }
        }
        Ok::<_, tokio::sync::mpsc::error::SendError<u32>>(())
    });
    sender
}

pub async fn with_spec(bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let ((log_tx, log), (ack_tx, acks)) = (channel(8), channel(8));
    let writes = tc.input("writes", start_store(log_tx, ack_tx, bug));
    let (log, acks) = (tc.output("log", log), tc.output("acks", acks));
    tc.body([1, 2, 2].map(|n| (trigger(&writes, n), expect(log.sends(n)), expect(acks.sends(n)))));
    tc.check().await
}

pub async fn by_hand(bug: Option<Bug>) {
    let ((log_tx, mut log), (ack_tx, mut acks)) = (channel(1), channel(8));
    let writes = start_store(log_tx.clone(), ack_tx, bug);
    for n in [1, 2, 2] {
        // Two receivers do not show the order of sending, so block the log and look for an ack.
        let blocker = log_tx.reserve().await.unwrap();
        writes.send(n).await.unwrap();
        assert!(timeout(ms(100), acks.recv()).await.is_err());
        drop(blocker);
        assert_eq!(soon(log.recv()).await, Some(n));
        assert_eq!(soon(acks.recv()).await, Some(n));
    }
    assert!(timeout(ms(60_000), log.recv()).await.is_err());
}
