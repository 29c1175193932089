//! Waiting for the other thread, when the check's and the hosts' take turns.

use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{hint, thread};

/// Waking a thread costs more than most steps take, so each side first looks for this long.
const SPIN_TIME: Duration = Duration::from_micros(200);

/// Waits for the other thread. `None` if it is gone, or the wall clock has reached `limit`.
pub(super) fn receive<T>(channel: &mpsc::Receiver<T>, limit: Option<Instant>) -> Option<T> {
    let began = Instant::now();
    while began.elapsed() < SPIN_TIME {
        for _ in 0..32 {
            match channel.try_recv() {
                Err(mpsc::TryRecvError::Empty) => hint::spin_loop(),
                received => return received.ok(),
            }
        }
        // The other thread may be waiting for this core.
        thread::yield_now();
    }
    match limit {
        Some(limit) => channel.recv_timeout(limit.saturating_duration_since(Instant::now())).ok(),
        None => channel.recv().ok(),
    }
}
