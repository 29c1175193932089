//! The hosts' thread, from the check's side. The two take turns, and never run at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, TryRecvError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{hint, io};

use super::worker::{HostWorker, Job, JobEnd};
use crate::base::{FOREVER, panic_text};
use crate::scheduler::Scheduler;

/// Waking a thread costs more than most steps take, so each side first looks for this long.
const SPIN_TIME: Duration = Duration::from_micros(200);

pub(super) struct WorkerThread {
    jobs: mpsc::Sender<Job>,
    results: mpsc::Receiver<JobEnd>,
    thread: JoinHandle<()>,
    /// The index of the host that it is running.
    running: Arc<AtomicUsize>,
}

impl WorkerThread {
    pub(super) fn start(
        scheduler: Arc<Scheduler>,
        on_start: impl FnOnce() + Send + 'static,
    ) -> io::Result<Self> {
        let ((jobs, job_queue), (answers, results)) = (mpsc::channel(), mpsc::channel());
        let running = Arc::<AtomicUsize>::default();
        let own_running = Arc::clone(&running);
        let work = move || {
            on_start();
            let mut worker = HostWorker::new(scheduler, own_running);
            while let Ok(job) = receive(&job_queue, Instant::now() + FOREVER) {
                _ = answers.send(worker.work(job));
            }
            worker.close();
        };
        let thread = thread::Builder::new().name("kompics-hosts".to_owned()).spawn(work)?;
        Ok(Self { jobs, results, thread, running })
    }

    /// Waits for the end of the job, up to `limit`. `Disconnected` means that the thread has panicked.
    pub(super) fn run(&self, job: Job, limit: Instant) -> Result<JobEnd, RecvTimeoutError> {
        _ = self.jobs.send(job);
        receive(&self.results, limit)
    }

    /// The index of the host that has run last.
    pub(super) fn running_host(&self) -> usize {
        self.running.load(Ordering::Relaxed)
    }

    /// Has it drop every host. The error has a host's index, and says what has gone wrong in it.
    pub(super) fn end(self, limit: Instant) -> Result<(), (usize, String)> {
        let Self { jobs, results, thread, running } = self;
        drop(jobs);
        let problem = loop {
            match receive(&results, limit) {
                // That of a job which was given up.
                Ok(_) => {}
                Err(RecvTimeoutError::Timeout) => {
                    break "it has not ended within the time limit".to_owned();
                }
                Err(RecvTimeoutError::Disconnected) => match thread.join() {
                    Ok(()) => return Ok(()),
                    Err(panic) => break panic_text(&*panic),
                },
            }
        };
        Err((running.load(Ordering::Relaxed), problem))
    }
}

fn receive<T>(channel: &mpsc::Receiver<T>, limit: Instant) -> Result<T, RecvTimeoutError> {
    let began = Instant::now();
    while began.elapsed() < SPIN_TIME {
        for _ in 0..32 {
            match channel.try_recv() {
                Ok(received) => return Ok(received),
                Err(TryRecvError::Empty) => hint::spin_loop(),
                Err(TryRecvError::Disconnected) => return Err(RecvTimeoutError::Disconnected),
            }
        }
        // The other thread may be waiting for this core.
        thread::yield_now();
    }
    channel.recv_timeout(limit.saturating_duration_since(Instant::now()))
}
