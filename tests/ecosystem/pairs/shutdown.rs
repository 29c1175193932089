//! A pool that is told to stop takes no new job, finishes those that run, and returns their number.

use kompics_testing::once;
use kompics_testing::prelude::*;
use tokio::sync::mpsc::{Receiver, Sender, channel};
use tokio::task::JoinSet;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::soon;
use crate::support::ms;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    AbortsRunningJobs,
    DetachesRunningJobs,
    IgnoresTheSignal,
    TakesJobsWhileDraining,
    HidesAWorkersPanic,
}

pub const BUGS: &[Bug] = &[
    Bug::AbortsRunningJobs,
    Bug::DetachesRunningJobs,
    Bug::IgnoresTheSignal,
    Bug::TakesJobsWhileDraining,
    Bug::HidesAWorkersPanic,
];

/// A job is the milliseconds that it takes.
async fn work(job: u64, done: Sender<u64>, stop: CancellationToken, bug: Option<Bug>) {
    sleep(ms(job)).await;
    let _ = done.send(job).await;
    assert!(bug != Some(Bug::HidesAWorkersPanic) || !stop.is_cancelled(), "cleanup after the stop");
}

async fn pool(
    mut jobs: Receiver<u64>,
    done: Sender<u64>,
    stop: CancellationToken,
    bug: Option<Bug>,
) -> usize {
    let signal = if bug == Some(Bug::IgnoresTheSignal) { &CancellationToken::new() } else { &stop };
    let mut workers = JoinSet::new();
    loop {
        tokio::select! {
            biased;
            () = signal.cancelled() => break,
            Some(job) = jobs.recv() => workers.spawn(work(job, done.clone(), stop.clone(), bug)),
        };
    }
    let started = workers.len();
    match bug {
        Some(Bug::AbortsRunningJobs) => workers.abort_all(),
        Some(Bug::DetachesRunningJobs) => workers.detach_all(),
        _ => {}
    }
    while workers.join_next().await.is_some() {
        if bug == Some(Bug::TakesJobsWhileDraining)
            && let Ok(job) = jobs.try_recv()
        {
            workers.spawn(work(job, done.clone(), stop.clone(), bug));
        }
    }
    started
}

pub async fn with_spec(bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let ((jobs, job_rx), (done_tx, done)) = (channel(8), channel(8));
    let stop = CancellationToken::new();
    let pool = tc.task("pool", pool(job_rx, done_tx, stop.clone(), bug));
    let (jobs, done) = (tc.input("jobs", jobs), tc.output("done", done));
    tc.body((
        [20, 10].map(|job| trigger(&jobs, job)),
        (once(move || stop.cancel()), trigger(&jobs, 5)),
        [10, 20].map(|job| expect(done.sends(job))),
        (expect(done.closes()), expect(pool.returns(2))),
    ));
    tc.check().await
}

pub async fn by_hand(bug: Option<Bug>) {
    let ((jobs, job_rx), (done_tx, mut done)) = (channel(8), channel(8));
    let stop = CancellationToken::new();
    let pool = tokio::spawn(pool(job_rx, done_tx, stop.clone(), bug));
    jobs.send(20).await.unwrap();
    jobs.send(10).await.unwrap();
    sleep(ms(1)).await; // On a paused clock, this lets the pool start both.
    stop.cancel();
    jobs.send(5).await.unwrap();
    assert_eq!(soon(pool).await.unwrap(), 2);
    assert_eq!([done.try_recv(), done.try_recv()], [Ok(10), Ok(20)]);
    assert_eq!(soon(done.recv()).await, None);
}
