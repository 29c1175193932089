//! The code's own tasks have run as far as they can before each step and delivery.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::task::Poll;

use kompics_testing::{once, prelude::*};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Builder;
use tokio::sync::{mpsc, oneshot};
use tokio::task::{LocalSet, yield_now};
use tokio::time::Instant;

use crate::fixtures::{input, output, strict};
use crate::support::{assert_fails, ms};

type Counter = Arc<AtomicU32>;

/// Counts up at the end of a chain of tasks, of which each may yield first.
fn chain(links: u32, yields: bool, done: Counter) {
    tokio::spawn(async move {
        if yields {
            yield_now().await;
        }
        match links {
            0 => _ = done.fetch_add(1, SeqCst),
            _ => chain(links - 1, yields, done),
        }
    });
}

fn has_reached(done: &Counter, count: u32) -> Spec {
    let done = done.clone();
    once(move || assert_eq!(done.load(SeqCst), count))
}

/// Triggers chains of these lengths, and asserts at the very next step that each has ended.
async fn run_chains(mut tc: TestContext, lengths: Vec<u32>) -> Result<Report, Failure> {
    let ((jobs, mut inbox), done) = (input(&mut tc, 1), Counter::default());
    let counter = done.clone();
    tokio::spawn(async move {
        while let Some((links, yields)) = inbox.recv().await {
            chain(links, yields, counter.clone());
        }
    });
    let kinds = lengths.into_iter().flat_map(|links| [(links, false), (links, true)]);
    for (job, count) in kinds.zip(1..) {
        tc.body((trigger(&jobs, job), has_reached(&done, count)));
    }
    tc.check().await
}

fn short_and_long() -> Vec<u32> {
    (0..70).chain([1000, 0]).collect()
}

#[tokio::test(start_paused = true)]
async fn chains_end_with_the_clock_unmoved() {
    let (mut tc, began) = (TestContext::strict(), Instant::now());
    tc.set_quiet_period(ms(0));
    run_chains(tc, short_and_long()).await.unwrap();
    assert_eq!(began.elapsed(), ms(0));
}

#[tokio::test]
async fn chains_end_on_a_real_clock() {
    run_chains(strict(), [vec![0; 100], short_and_long()].concat()).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_lenient_context_does_not_wait() {
    assert_fails(run_chains(TestContext::new(), vec![500]).await, FailureKind::Panicked, &[]);
}

#[tokio::test(start_paused = true)]
async fn the_check_may_be_a_task() {
    tokio::spawn(run_chains(strict(), short_and_long())).await.unwrap().unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_check_may_be_in_a_local_set() {
    let set = LocalSet::new();
    set.run_until(run_chains(strict(), short_and_long())).await.unwrap();
    set.run_until(set.spawn_local(run_chains(strict(), short_and_long()))).await.unwrap().unwrap();
}

#[tokio::test(start_paused = true)]
async fn two_checks_may_run_at_once() {
    let check = |lengths| run_chains(strict(), lengths);
    tokio::try_join!(check(short_and_long()), check(vec![300, 0, 7])).unwrap();
    for task in [short_and_long(), vec![300, 0, 7]].map(check).map(tokio::spawn) {
        task.await.unwrap().unwrap();
    }
}

#[test]
fn the_runtime_may_have_any_event_interval() {
    for interval in [1, 2, 3, 4, 5, 7, 31, 60, 62, 100, 128, 1000] {
        let mut builder = Builder::new_current_thread();
        let runtime = builder.enable_time().start_paused(true).event_interval(interval).build();
        let (runtime, check) = (runtime.unwrap(), |lengths| run_chains(strict(), lengths));
        let busy_from_the_start = async {
            let (mut tc, done) = (strict(), Counter::default());
            chain(9000, false, done.clone());
            tc.body(has_reached(&done, 1)).check().await?;
            let mut tc = strict();
            chain(300, true, done.clone());
            tc.body(has_reached(&done, 2)).check().await?;
            check(vec![0, 1, 2, 40, 200]).await?;
            tokio::spawn(check(vec![200])).await.unwrap()
        };
        runtime.block_on(busy_from_the_start).unwrap_or_else(|it| panic!("at {interval}: {it}"));
    }
}

/// Tasks that wake themselves, of which only as many go on as fill an interval beside the probe.
fn thinning_crowd(size: u32, interval: u32, done: &Counter) {
    for member in 0..size {
        let (mut turns, done) = (if member < interval - 1 { 300 } else { 100 }, done.clone());
        tokio::spawn(poll_fn(move |cx| {
            turns -= 1;
            if turns > 0 {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            done.fetch_add(1, SeqCst);
            Poll::Ready(())
        }));
    }
}

#[test]
fn a_crowd_is_not_taken_for_an_event_interval_of_one() {
    for interval in [2, 3, 7] {
        let runtime = Builder::new_current_thread().enable_time().event_interval(interval).build();
        runtime.unwrap().block_on(async {
            for size in 10..70 {
                let (mut tc, done) = (strict(), Counter::default());
                let counter = done.clone();
                tc.body(once(move || thinning_crowd(size, interval, &counter)));
                let verdict = tc.body(has_reached(&done, size)).check().await;
                verdict.unwrap_or_else(|it| panic!("{size} tasks at {interval}: {it}"));
            }
        });
    }
}

#[tokio::test(start_paused = true)]
async fn a_crowd_of_chains_ends() {
    let (mut tc, done) = (strict(), Counter::default());
    (0..200).for_each(|_| chain(50, false, done.clone()));
    tc.body(has_reached(&done, 200)).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_answer_is_handled_before_the_next_step() {
    let (mut tc, done) = (strict(), Counter::default());
    let ((jobs, mut inbox), (sender, out)) = (input(&mut tc, 1), output(&mut tc, "out", 1));
    let counter = done.clone();
    tokio::spawn(async move {
        sender.send(100).await.unwrap();
        while let Some(links) = inbox.recv().await {
            chain(links, false, counter.clone());
        }
    });
    tc.body((answer_on(&out, &jobs, |n| Some(*n)), has_reached(&done, 1)));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_task_that_a_dropped_event_wakes_runs_before_the_next_step() {
    let (mut tc, done) = (strict(), Counter::default());
    let (sender, receiver) = mpsc::unbounded_channel::<oneshot::Sender<()>>();
    let (out, counter) = (tc.output("out", receiver), done.clone());
    tokio::spawn(async move {
        let (reply, dropped) = oneshot::channel();
        sender.send(reply).unwrap();
        dropped.await.unwrap_err();
        chain(100, false, counter);
    });
    tc.body((expect(out.sends_any()), has_reached(&done, 1), expect(out.closes())));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn a_hop_over_a_local_socket_does_not_hold_the_check_up() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let (mut far, _) = listener.accept().await.unwrap();
    let mut tc = strict();
    let ((jobs, mut inbox), (sender, out)) = (input(&mut tc, 1), output(&mut tc, "out", 1));
    tokio::spawn(async move {
        while let Some(n) = inbox.recv().await {
            near.write_u32(n).await.unwrap();
            sender.send(far.read_u32().await.unwrap()).await.unwrap();
        }
    });
    tc.set_timeout(ms(30_000)).body(repeat(50, (trigger(&jobs, 7), expect(out.sends(7)))));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn a_task_that_yields_for_ever_does_not_hang_the_check() {
    tokio::spawn(async {
        loop {
            yield_now().await;
        }
    });
    run_chains(strict(), vec![0, 100]).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_task_that_yields_for_long_is_waited_for_however_slow_it_is() {
    let (mut tc, done) = (strict(), Counter::default());
    let counter = done.clone();
    tokio::spawn(async move {
        for turn in 0..20_000 {
            if turn == 2_500 {
                std::thread::sleep(ms(1_100));
            }
            yield_now().await;
        }
        counter.fetch_add(1, SeqCst);
    });
    tc.body(has_reached(&done, 1)).check().await.unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn several_threads_are_refused() {
    assert_fails(strict().body(()).check().await, FailureKind::InvalidSpec, &["current-thread"]);
}
