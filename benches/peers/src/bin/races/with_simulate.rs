//! The races on tokio's own locks.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kompics_testing::{simulate, spawn, tracked};
use tokio::runtime::Builder;
use tokio::sync::{Mutex, Notify};

use crate::{MAX_RUNS, Race};

async fn lost_update() {
    let counter = Mutex::new(0);
    let add = async || {
        let seen = *counter.lock().await;
        *counter.lock().await = seen + 1;
    };
    tokio::join!(tracked(add()), tracked(add()));
    assert_eq!(*counter.lock().await, 2);
}

async fn lost_wake_up() {
    let (is_ready, waiters, signal) = (Mutex::new(false), Mutex::new(0), Notify::new());
    let wait = async {
        if !*is_ready.lock().await {
            *waiters.lock().await += 1;
            signal.notified().await;
        }
    };
    let announce = async {
        *is_ready.lock().await = true;
        signal.notify_waiters();
    };
    tokio::join!(tracked(wait), tracked(announce));
}

async fn lock_order() {
    let (accounts, ledger) = (Mutex::new(()), Mutex::new(()));
    let take_both = async |first: &Mutex<()>, second: &Mutex<()>| {
        let _first = first.lock().await;
        let _second = second.lock().await;
    };
    tokio::join!(tracked(take_both(&accounts, &ledger)), tracked(take_both(&ledger, &accounts)));
}

async fn task_per_event() {
    let log = Arc::new(Mutex::new(Vec::new()));
    let tasks = [0, 1, 2].map(|event| {
        let log = Arc::clone(&log);
        spawn(async move { log.lock().await.push(event) })
    });
    for task in tasks {
        task.await.unwrap();
    }
    assert_eq!(*log.lock().await, [0, 1, 2]);
}

pub fn find(race: Race, seed: u64) -> Option<usize> {
    let passed_in_a_row = Arc::new(AtomicUsize::new(0));
    let (begun, passed) = (AtomicUsize::new(0), Arc::clone(&passed_in_a_row));
    let body = move || {
        let (run, passed) = (begun.fetch_add(1, Relaxed), Arc::clone(&passed));
        async move {
            match race {
                Race::LostUpdate => lost_update().await,
                Race::LostWakeUp => lost_wake_up().await,
                Race::LockOrder => lock_order().await,
                Race::TaskPerEvent => task_per_event().await,
            }
            _ = passed.compare_exchange(run, run + 1, Relaxed, Relaxed);
        }
    };
    let runtime = Builder::new_current_thread().build().unwrap();
    runtime.block_on(simulate(MAX_RUNS, body).seed(seed)).err()?;
    Some(passed_in_a_row.load(Relaxed) + 1)
}
