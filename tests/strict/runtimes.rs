//! Checks on runtimes that are built, or whose tasks are woken, in less usual ways.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use kompics_testing::{once, prelude::*};
use tokio::runtime::Builder;
use tokio::sync::watch;
use tokio::task::yield_now;

use crate::fixtures::{NewContext, lenient, output, strict};
use crate::support::{assert_fails, ms};

type Counter = Arc<AtomicU32>;

fn paused() -> Builder {
    let mut builder = Builder::new_current_thread();
    builder.enable_time().start_paused(true);
    builder
}

/// Counts up at the end of a chain of tasks, of which the last yields first.
fn chain(links: u32, yields: u32, done: Counter) {
    tokio::spawn(async move {
        if links > 0 {
            return chain(links - 1, yields, done);
        }
        for _ in 0..yields {
            yield_now().await;
        }
        done.fetch_add(1, SeqCst);
    });
}

fn has_reached(done: &Counter, count: u32) -> Spec {
    let done = done.clone();
    once(move || assert_eq!(done.load(SeqCst), count))
}

#[test]
fn a_share_of_61_polls_is_not_taken_for_a_longer_event_interval() {
    let loads = [(1, 0, 20), (2, 0, 20), (3, 0, 20), (1, 1000, 0), (2, 1000, 0), (1, 61, 5)];
    for interval in (62..=66).chain(120..=124).chain(182..=184) {
        for (chains, links, yields) in loads {
            let verdict = paused().event_interval(interval).build().unwrap().block_on(async {
                let (mut tc, done) = (strict(), Counter::default());
                for _ in 0..chains {
                    chain(links, yields, done.clone());
                }
                tc.body(has_reached(&done, chains)).check().await
            });
            verdict.unwrap_or_else(|it| panic!("{chains} of {links} at {interval}: {it}"));
        }
    }
}

/// Three times over, a thread wakes tasks that each start a chain.
async fn wake_from_a_thread(tasks: u32, links: u32) -> Result<Report, Failure> {
    let (mut tc, sender, done) = (strict(), watch::Sender::new(()), Counter::default());
    for _ in 0..tasks {
        let (mut receiver, done) = (sender.subscribe(), done.clone());
        tokio::spawn(async move {
            while receiver.changed().await.is_ok() {
                chain(links, 0, done.clone());
            }
        });
    }
    for round in 1..=3 {
        let sender = sender.clone();
        let wake = move || std::thread::spawn(move || sender.send(())).join().unwrap().unwrap();
        tc.body((once(wake), has_reached(&done, round * tasks)));
    }
    tc.check().await
}

#[test]
fn tasks_that_a_thread_has_woken_settle() {
    for (events, global) in [(61, 31), (61, 1), (61, u32::MAX), (62, 31), (7, 31), (1, 31)] {
        for (tasks, links) in [(1, 0), (1, 200), (3, 0), (40, 2), (500, 0)] {
            let runtime = paused().event_interval(events).global_queue_interval(global).build();
            let verdict = runtime.unwrap().block_on(wake_from_a_thread(tasks, links));
            verdict.unwrap_or_else(|it| panic!("{tasks} tasks at {events} and {global}: {it}"));
        }
    }
}

#[test]
fn a_check_that_has_to_wait_needs_timers() {
    let with_paused_clock = Builder::new_current_thread().start_paused(true).build();
    let cases: [(_, NewContext); 4] = [
        (Builder::new_current_thread().build(), lenient),
        (Builder::new_current_thread().build(), strict),
        (with_paused_clock, strict),
        (Builder::new_multi_thread().worker_threads(1).build(), lenient),
    ];
    for (runtime, new) in cases {
        runtime.unwrap().block_on(async {
            let mut tc = new();
            let (_sender, out) = output(&mut tc, "out", 1);
            tc.set_timeout(ms(60_000)).body(expect(out.sends(1)));
            let words = ["no timers", "`enable_time()`", "runtimes.rs"];
            assert_fails(tc.check().await, FailureKind::InvalidSpec, &words);
        });
    }
}

#[test]
fn a_check_that_never_waits_needs_no_timers() {
    Builder::new_current_thread().build().unwrap().block_on(async {
        let mut tc = lenient();
        let task = tc.task("task", async { 7 });
        tc.body(expect(task.returns(7))).check().await.unwrap();
    });
}
