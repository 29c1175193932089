//! The order between outputs, how far they are read ahead, and the order of tasks.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use kompics_testing::{once, prelude::*};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tokio::sync::{broadcast, mpsc, oneshot, watch};
use tokio::time::sleep;

use crate::fixtures::{Spawner, expects, for_any_code, input, keep, output, produce, strict};
use crate::support::{assert_fails, ms};

for_any_code!(
    every_kind_of_channel_keeps_its_place,
    long_runs_over_bounded_channels_keep_their_order,
    an_endless_producer_is_read_only_so_far_ahead,
    two_endless_producers_are_both_stopped,
    an_endless_producer_may_be_allowed_until_another_event,
);

async fn every_kind_of_channel_keeps_its_place(spawner: Spawner) {
    assert_every_kind_keeps_its_place(spawner, 1, |_| seq(())).await;
}

/// The bounded channel has this `capacity`, and `ending` gives the steps after the expected ones.
pub async fn assert_every_kind_keeps_its_place(
    spawner: Spawner,
    capacity: usize,
    ending: fn([&Output<u32>; 9]) -> Spec,
) {
    for swap in (0..8).map(Some).chain([None]) {
        let mut tc = strict();
        let (jobs, mut inbox) = input::<oneshot::Sender<u32>>(&mut tc, 1);
        let (bounded, a) = output(&mut tc, "bounded", capacity);
        let ((unbounded, b), (cast, c)) = (mpsc::unbounded_channel(), broadcast::channel(1));
        let ((state, d), (single, e)) = (watch::channel(0), oneshot::channel());
        let (b, c, d) = (tc.output("b", b), tc.output("c", c), tc.output("d", d));
        let (e, replies) = (tc.output("e", e), tc.replies("replies"));
        spawner.spawn(&mut tc, async move {
            let reply = inbox.recv().await.unwrap();
            state.send(0).unwrap();
            cast.send(1).unwrap();
            single.send(2).unwrap();
            unbounded.send(3).unwrap();
            reply.send(4).unwrap();
            bounded.try_send(5).unwrap();
            state.send(6).unwrap();
            bounded.try_send(7).unwrap();
            cast.send(8).unwrap();
            keep((state, cast, unbounded, bounded)).await;
        });
        let ports = [&d, &c, &e, &b, &replies, &a, &d, &a, &c];
        let mut steps: Vec<_> = ports.iter().zip(0..).map(|(it, n)| expect(it.sends(n))).collect();
        swap.into_iter().for_each(|at| steps.swap(at, at + 1));
        tc.body((ask(&jobs, &replies, |reply| reply), steps, ending(ports)));
        assert_eq!(
            tc.check().await.err().map(|it| it.kind()),
            swap.and(Some(FailureKind::Unexpected))
        );
    }
}

async fn long_runs_over_bounded_channels_keep_their_order(spawner: Spawner) {
    for (seed, capacity, longest_run) in
        [(0, 1, 1), (1, 8, 3), (2, 2, 40), (3, 64, 1500), (4, 5000, 2)]
    {
        let mut random = StdRng::seed_from_u64(seed);
        let mut route = Vec::new();
        while route.len() < 5000 {
            let run = vec![random.random_range(0..3); random.random_range(1..=longest_run)];
            route.extend(run);
        }
        check_route(spawner, &[capacity; 3], route).await;
    }
}

async fn an_endless_producer_is_read_only_so_far_ahead(spawner: Spawner) {
    let (mut tc, made) = (strict(), Arc::new(AtomicU32::new(0)));
    let ((sender, out), counter) = (output(&mut tc, "out", 4), made.clone());
    spawner.spawn(&mut tc, produce(sender, (0..).inspect(move |n| counter.store(*n, SeqCst))));
    tc.body(expects(&out, 0..3000));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["3000"]);
    assert!(made.load(SeqCst) <= 3000 + 1024 + 4, "{made:?}");
}

async fn two_endless_producers_are_both_stopped(spawner: Spawner) {
    let (mut tc, made) = (strict(), Arc::new(AtomicU32::new(0)));
    for name in ["a", "b"] {
        let ((sender, _), made) = (output(&mut tc, name, 4), made.clone());
        spawner
            .spawn(&mut tc, produce(sender, (0..).inspect(move |_| _ = made.fetch_add(1, SeqCst))));
    }
    assert_fails(tc.body(()).check().await, FailureKind::Unexpected, &[]);
    assert!(made.load(SeqCst) <= 2 * (1024 + 16), "{made:?}");
}

async fn an_endless_producer_may_be_allowed_until_another_event(spawner: Spawner) {
    let mut tc = strict();
    let ((ticks, noise), (results, out)) = (output(&mut tc, "noise", 1), output(&mut tc, "out", 1));
    spawner.spawn(&mut tc, async move {
        for n in 0.. {
            if n == 5000 { &results } else { &ticks }.send(n).await.unwrap();
        }
    });
    tc.body(expects(&out, [5000]).allow(noise.sends_if(|n| *n < 5000)));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["5001"]);
}

#[tokio::test(start_paused = true)]
async fn an_endless_producer_that_nothing_blocks_is_a_flood() {
    let mut tc = strict();
    let (sender, receiver) = mpsc::unbounded_channel();
    tc.output("out", receiver);
    tc.spawn("code", async move {
        while sender.send(()).is_ok() {
            tokio::task::coop::consume_budget().await;
        }
    });
    assert_fails(tc.body(()).check().await, FailureKind::Limit, &["a flood at out"]);
}

#[tokio::test(start_paused = true)]
async fn a_return_keeps_its_place() {
    let mut tc = strict();
    let (sender, out) = output(&mut tc, "out", 4);
    let first = sender.clone();
    let task = tc.task("first", async move { first.send(1).await.is_ok() });
    tc.spawn("second", produce(sender, [2]));
    tc.body((expects(&out, [1]), expect(task.returns(true)), expects(&out, [2])));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn sends_before_the_check_keep_their_order_also_from_a_thread() {
    let mut tc = strict();
    let ((to_a, a), (to_b, b)) = (mpsc::unbounded_channel(), mpsc::channel(8));
    let ((to_c, c), _) = (output(&mut tc, "c", 8), (to_a.send(0), to_b.try_send(1)));
    let (a, b) = (tc.output("a", a), tc.output("b", b));
    let send = || (to_c.try_send(2), to_a.send(3), to_c.try_send(4));
    std::thread::scope(|scope| drop(scope.spawn(send)));
    let ports = [&a, &b, &c, &a, &c];
    tc.body(ports.iter().zip(0..).map(|(port, n)| expects(port, [n])).collect::<Spec>());
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn tasks_woken_together_run_in_order_of_creation() {
    let mut tc = strict();
    let ((sender, out), (go, gone)) = (output(&mut tc, "out", 1), watch::channel(()));
    for n in 0..20 {
        let (sender, mut gone) = (sender.clone(), gone.clone());
        tc.spawn("worker", async move {
            // The later ones set the timer of the tie first.
            sleep(ms(20 - u64::from(n))).await;
            sleep(ms(80 + u64::from(n))).await;
            sender.send(n).await.unwrap();
            gone.changed().await.unwrap();
            sender.send(n).await.unwrap();
        });
    }
    tc.set_timeout(ms(100));
    tc.body((expects(&out, 0..20), once(move || go.send(()).unwrap()), expects(&out, 0..20)));
    tc.check().await.unwrap();
}

/// Has the code send a number on each of the channels that `route` names, and expects that order.
async fn check_route(spawner: Spawner, capacities: &[usize], route: Vec<usize>) {
    let mut tc = strict();
    let ends: Vec<_> = capacities.iter().map(|it| output(&mut tc, "out", *it)).collect();
    let steps: Spec = route.iter().zip(0..).map(|(to, n)| expects(&ends[*to].1, [n])).collect();
    spawner.spawn(&mut tc, async move {
        for (to, n) in route.into_iter().zip(0..) {
            ends[to].0.send(n).await.unwrap();
        }
        keep(ends).await;
    });
    tc.body(steps).check().await.unwrap_or_else(|it| panic!("with {capacities:?}: {it}"));
}

#[tokio::test(start_paused = true)]
async fn a_log_stays_before_its_ack_past_the_limit() {
    for capacity in [1, 2, 8, 100, 1024] {
        check_route(Spawner::Context, &[capacity; 2], [0, 1].repeat(3000)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn unlike_channels_keep_their_order_past_the_limit() {
    for capacities in [&[2000, 1][..], &[1, 2000], &[500, 8], &[64, 700, 3]] {
        for (run, spawner) in [(1, Spawner::Tokio), (7, Spawner::Context), (1500, Spawner::Tokio)] {
            let route = (0..9000).map(|n| n / run % capacities.len()).collect();
            check_route(spawner, capacities, route).await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_channel_that_never_fills_keeps_its_order_and_lets_another_stop() {
    let (mut tc, made) = (strict(), Arc::new(AtomicU32::new(0)));
    let ends = [output(&mut tc, "rare", 50), output(&mut tc, "busy", 50)];
    let route = |n: u32| usize::from(n >= 1030 && !n.is_multiple_of(400));
    tc.body((0..6000).map(|n| expects(&ends[route(n)].1, [n])).collect::<Spec>());
    let counter = made.clone();
    tc.spawn("code", async move {
        for n in 0.. {
            ends[route(n)].0.send(n).await.unwrap();
            counter.store(n, SeqCst);
        }
    });
    assert_fails(tc.check().await, FailureKind::Unexpected, &["sends 6000"]);
    assert!(made.load(SeqCst) <= 6000 + 1024 + 100, "{made:?}");
}

#[tokio::test(start_paused = true)]
async fn the_end_of_a_task_comes_after_what_it_left_in_a_stopped_channel() {
    for panics in [false, true] {
        let mut tc = strict();
        let (sender, out) = output(&mut tc, "out", 100);
        let task = tc.task("task", async move {
            for n in 0..1050 {
                sender.send(n).await.unwrap();
            }
            assert!(!panics);
        });
        tc.body(expects(&out, 0..1050));
        match panics {
            true => tc.body((expect(task.faults()), expect(out.closes()))),
            false => tc.body((expect(out.closes()), expect(task.ends()))),
        };
        tc.check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_channel_that_has_an_event_already_keeps_its_order_before_the_check() {
    let (mut tc, (to_a, a), (to_b, b)) = (strict(), mpsc::channel(8), mpsc::channel(8));
    to_a.try_send(0).unwrap();
    tokio::spawn(async move {
        [&to_b, &to_a, &to_b, &to_a].iter().zip(1..).for_each(|(to, n)| to.try_send(n).unwrap());
        keep((to_a, to_b)).await;
    });
    let (a, b) = (tc.output("a", a), tc.output("b", b));
    sleep(ms(1)).await;
    let ports = [&a, &b, &a, &b, &a];
    tc.body(ports.iter().zip(0..).map(|(port, n)| expects(port, [n])).collect::<Spec>());
    tc.check().await.unwrap();
}
