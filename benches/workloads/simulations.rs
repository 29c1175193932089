//! Ordinary async tests under `simulate`.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use kompics_testing::{cancellable, choose, simulate, spawn, tracked};
use tokio::sync::{Mutex, Semaphore};
use tokio::time::sleep;

use super::Work;
use super::support::paused_runtime;

/// Three users share one connection, for a time that each picks. One may be cancelled.
async fn share_a_connection() {
    let (connection, served) = (Semaphore::new(1), Mutex::new(0));
    let user = async || {
        let _permit = connection.acquire().await.unwrap();
        sleep(Duration::from_millis(choose(1..100_u32).into())).await;
        *served.lock().await += 1;
    };
    tokio::join!(tracked(user()), tracked(user()), cancellable(user()));
    user().await;
    assert!(*served.lock().await >= 3);
}

pub async fn simulated(runs: usize) {
    assert_eq!(simulate(runs, share_a_connection).await.unwrap().runs(), runs);
}

/// On another thread, as one runtime cannot run inside another.
pub async fn on_new_runtimes(runs: usize) {
    let run_all = move || {
        for _ in 0..runs {
            paused_runtime().block_on(share_a_connection());
        }
    };
    thread::spawn(run_all).join().unwrap();
}

/// Makes ten runs, in which each task takes a lock so many times.
async fn count(tasks: usize, awaits: usize) {
    let counting = simulate(10, move || async move {
        let counter = Arc::new(Mutex::new(0));
        let add = |_| {
            let counter = Arc::clone(&counter);
            spawn(async move {
                for _ in 0..awaits {
                    *counter.lock().await += 1;
                }
            })
        };
        for task in (0..tasks).map(add).collect::<Vec<_>>() {
            task.await.unwrap();
        }
        assert_eq!(*counter.lock().await, tasks * awaits);
    });
    assert_eq!(counting.await.unwrap().runs(), 10);
}

/// Each with its smaller size. A task's first 128 awaits fit in one turn and cost less than later
/// ones, so there have to be many more than that.
pub const GROWING: [(&str, Work, usize); 2] = [
    ("simulate, tasks", |tasks| Box::pin(count(tasks, 2)), 300),
    ("simulate, awaits", |awaits| Box::pin(count(3, awaits)), 1_000),
];

/// The size is the number of runs.
pub const ENDLESS: [(&str, Work); 1] =
    [("`simulate`, 3 users of one connection", |runs| Box::pin(simulated(runs)))];
