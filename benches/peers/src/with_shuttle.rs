//! Samples a protocol with shuttle's PCT scheduler.
//!
//! Each link is a thread, so PCT gives priorities to links. With a thread and one inbox for each
//! node, a message could never overtake one that was sent earlier on another link.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use shuttle::scheduler::{PctScheduler, Schedule, Scheduler, Task, TaskId};
use shuttle::sync::mpsc::channel;
use shuttle::{Config, Runner, thread};

use crate::machines::{Machine, Protocol};
use crate::measurement::{Covered, Found};
use crate::network::Network;

enum Signal {
    Deliver,
    Stop,
}

/// Ends the search after a violation. A panic would too, but shuttle prints each one.
struct UntilViolated {
    scheduler: PctScheduler,
    is_violated: Arc<AtomicBool>,
}

impl Scheduler for UntilViolated {
    fn new_execution(&mut self) -> Option<Schedule> {
        if self.is_violated.load(Relaxed) { None } else { self.scheduler.new_execution() }
    }

    fn next_task(
        &mut self,
        runnable: &[&Task],
        current: Option<TaskId>,
        is_yielding: bool,
    ) -> Option<TaskId> {
        self.scheduler.next_task(runnable, current, is_yielding)
    }

    fn next_u64(&mut self) -> u64 {
        self.scheduler.next_u64()
    }
}

fn run_once<M: Machine>(protocol: &Arc<Protocol<M>>, is_violated: &Arc<AtomicBool>) {
    let network = Network::started(protocol);
    let (signals, receivers): (Vec<_>, Vec<_>) = protocol.links.iter().map(|_| channel()).unzip();
    let signals = Arc::new(signals);
    let first_messages: Vec<_> = (0..signals.len()).map(|link| network.queued_on(link)).collect();
    // A std mutex, which shuttle does not see: a handler is one step, as under the other checkers.
    let network = Arc::new(Mutex::new(network));
    for (link, receiver) in receivers.into_iter().enumerate() {
        let (protocol, is_violated) = (Arc::clone(protocol), Arc::clone(is_violated));
        let (network, signals) = (Arc::clone(&network), Arc::clone(&signals));
        thread::spawn(move || {
            while let Ok(Signal::Deliver) = receiver.recv() {
                let (used, is_quiet) = {
                    let mut network = network.lock().unwrap();
                    (network.deliver(&protocol.links, link), network.is_quiet())
                };
                is_violated.fetch_or(used.is_err(), Relaxed);
                match used {
                    Ok(used) if !is_quiet => {
                        used.into_iter().for_each(|link| _ = signals[link].send(Signal::Deliver));
                    }
                    _ => signals.iter().for_each(|signal| _ = signal.send(Signal::Stop)),
                }
            }
        });
    }
    for (signal, count) in signals.iter().zip(first_messages) {
        (0..count).for_each(|_| _ = signal.send(Signal::Deliver));
    }
}

/// The runs made, and whether the last one failed.
fn sample<M: Machine>(
    protocol: &Protocol<M>,
    depth: usize,
    seed: u64,
    max_runs: usize,
) -> (usize, bool) {
    let is_violated = Arc::new(AtomicBool::new(false));
    let scheduler = UntilViolated {
        scheduler: PctScheduler::new_from_seed(seed, depth, max_runs),
        is_violated: Arc::clone(&is_violated),
    };
    let (protocol, flag) = (Arc::new(protocol.clone()), Arc::clone(&is_violated));
    let runs = Runner::new(scheduler, Config::new()).run(move || run_once(&protocol, &flag));
    (runs, is_violated.load(Relaxed))
}

pub fn find_bug<M: Machine>(
    protocol: &Protocol<M>,
    depth: usize,
    seed: u64,
    max_runs: usize,
) -> Option<Found> {
    let (count, is_violated) = sample(protocol, depth, seed, max_runs);
    is_violated.then_some(Found { count, departures: None })
}

pub fn cover<M: Machine>(protocol: &Protocol<M>, depth: usize, max_runs: usize) -> Covered {
    let (count, is_violated) = sample(protocol, depth, 0, max_runs);
    assert!(!is_violated, "a correct protocol failed under shuttle");
    Covered { count, is_exhaustive: false }
}
