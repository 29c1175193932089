//! The races on shuttle's threads and locks, as it cannot schedule tokio's.

use std::panic::catch_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::sync::{Condvar, Mutex};
use shuttle::{Config, FailurePersistence, Runner, thread};

use crate::{MAX_RUNS, Race};

/// Each of the races needs at most one change of priorities.
const PCT_DEPTH: usize = 2;

#[derive(Clone, Copy)]
pub enum Strategy {
    Random,
    Pct,
}

/// Runs `work` on `count` threads, which get their numbers, and gives the state that they shared.
fn on_threads<S: Send + Sync + 'static>(count: usize, state: S, work: fn(&S, usize)) -> Arc<S> {
    let state = Arc::new(state);
    let start = |number| {
        let state = Arc::clone(&state);
        thread::spawn(move || work(&state, number))
    };
    for thread in (0..count).map(start).collect::<Vec<_>>() {
        thread.join().unwrap();
    }
    state
}

fn lost_update() {
    let counter = on_threads(2, Mutex::new(0), |counter, _| {
        let seen = *counter.lock().unwrap();
        *counter.lock().unwrap() = seen + 1;
    });
    let total = *counter.lock().unwrap();
    assert_eq!(total, 2);
}

fn lost_wake_up() {
    let state = (Mutex::new(false), Mutex::new(0), Condvar::new());
    on_threads(2, state, |(is_ready, waiters, signal), number| {
        if number == 1 {
            *is_ready.lock().unwrap() = true;
            signal.notify_all();
        } else if !*is_ready.lock().unwrap() {
            let mut waiters = waiters.lock().unwrap();
            *waiters += 1;
            drop(signal.wait(waiters));
        }
    });
}

fn lock_order() {
    on_threads(2, [Mutex::new(()), Mutex::new(())], |locks, number| {
        let _first = locks[number].lock().unwrap();
        let _second = locks[1 - number].lock().unwrap();
    });
}

fn task_per_event() {
    let log = on_threads(3, Mutex::new(Vec::new()), |log, event| log.lock().unwrap().push(event));
    let events = log.lock().unwrap().clone();
    assert_eq!(events, [0, 1, 2]);
}

pub fn find(race: Race, strategy: Strategy, seed: u64) -> Option<usize> {
    let runs = Arc::new(AtomicUsize::new(0));
    let begun = Arc::clone(&runs);
    let body = move || {
        begun.fetch_add(1, Relaxed);
        match race {
            Race::LostUpdate => lost_update(),
            Race::LostWakeUp => lost_wake_up(),
            Race::LockOrder => lock_order(),
            Race::TaskPerEvent => task_per_event(),
        }
    };
    let searched = catch_unwind(|| {
        let mut config = Config::new();
        config.failure_persistence = FailurePersistence::None;
        match strategy {
            Strategy::Random => {
                Runner::new(RandomScheduler::new_from_seed(seed, MAX_RUNS), config).run(body)
            }
            Strategy::Pct => {
                Runner::new(PctScheduler::new_from_seed(seed, PCT_DEPTH, MAX_RUNS), config)
                    .run(body)
            }
        }
    });
    searched.is_err().then(|| runs.load(Relaxed))
}
