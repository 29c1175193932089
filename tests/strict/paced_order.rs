//! An output that is not held keeps its place in the order of sending, whatever steps come later.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use futures::{StreamExt, stream};
use kompics_testing::{once, prelude::*};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tokio::sync::mpsc;

use crate::fixtures::{
    NewContext, Spawner, expects, for_any_code, in_any_context, input, keep, output, produce,
    strict,
};
use crate::order::assert_every_kind_keeps_its_place;
use crate::support::{ms, share_of};

for_any_code!(every_kind_of_channel_keeps_its_place, random_routes_keep_their_order);
in_any_context!(a_busy_output_starves_no_other, a_generator_is_not_read_ahead);

async fn every_kind_of_channel_keeps_its_place(spawner: Spawner) {
    assert_every_kind_keeps_its_place(spawner, 2, |ports| seq(ports.map(Output::hang_up))).await;
}

async fn random_routes_keep_their_order(spawner: Spawner) {
    for seed in 0..share_of(150) {
        let (mut tc, mut random) = (strict(), StdRng::seed_from_u64(seed.into()));
        let ends: Vec<_> =
            (0..4).map(|_| output(&mut tc, "out", random.random_range(1..6))).collect();
        let route: Vec<usize> = (0..60).map(|_| random.random_range(0..4)).collect();
        tc.body(route.iter().zip(0..).map(|(to, n)| expects(&ends[*to].1, [n])).collect::<Spec>());
        for (_, out) in &ends {
            match random.random_range(0..4) {
                0 => tc.body(out.hold()),
                1 => tc.body(out.hang_up()),
                2 => tc.body(out.release()),
                _ => continue,
            };
        }
        spawner.spawn(&mut tc, async move {
            for (to, n) in route.into_iter().zip(0..) {
                ends[to].0.send(n).await.unwrap();
            }
            keep(ends).await;
        });
        tc.check().await.unwrap_or_else(|it| panic!("with seed {seed}: {it}"));
    }
}

#[tokio::test(start_paused = true)]
async fn what_was_read_before_the_check_keeps_its_place() {
    let mut tc = strict();
    let ends = [output(&mut tc, "a", 8), output(&mut tc, "b", 8), output(&mut tc, "c", 8)];
    for (to, n) in [1, 0, 2, 1, 0, 0, 2].into_iter().zip(0..) {
        ends[to].0.send(n).await.unwrap();
        tc.body(expects(&ends[to].1, [n]));
    }
    tc.body((ends[0].1.hang_up(), ends[1].1.hold())).check().await.unwrap();
}

/// Three rounds of a store that logs a job and acknowledges it.
fn store(tc: &mut TestContext, is_log_a_stream: bool, is_ack_first: bool) {
    let ((jobs, mut inbox), (to_acks, acks)) = (input::<u32>(tc, 1), output(tc, "acks", 8));
    let (to_log, mut log) = mpsc::channel(8);
    let log = match is_log_a_stream {
        true => tc.stream("log", stream::poll_fn(move |cx| log.poll_recv(cx))),
        false => tc.output("log", log),
    };
    tc.spawn("store", async move {
        while let Some(n) = inbox.recv().await {
            let is_faulty = is_ack_first && n == 2;
            for channel in if is_faulty { [&to_acks, &to_log] } else { [&to_log, &to_acks] } {
                channel.send(n).await.unwrap();
            }
        }
    });
    tc.body((log.hold(), log.release()));
    for n in 0..3 {
        tc.body((trigger(&jobs, n), expects(&log, [n]), expects(&acks, [n])));
    }
}

#[tokio::test(start_paused = true)]
async fn a_released_output_keeps_its_place_also_in_a_search() {
    for (is_stream, is_faulty) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut tc = strict();
        store(&mut tc, is_stream, is_faulty);
        assert_eq!(tc.check().await.is_err(), is_faulty);
        let search = explore(5, |tc| store(tc, is_stream, is_faulty)).strict();
        assert_eq!(search.await.is_err(), is_faulty);
    }
}

#[tokio::test(start_paused = true)]
async fn a_closing_comes_before_a_return_and_after_a_panic() {
    for (capacity, sent, panics) in [(1, 1, false), (4, 2, false), (4, 0, true), (4, 2, true)] {
        let mut tc = strict();
        let (sender, out) = output(&mut tc, "out", capacity);
        let task = tc.task("task", async move {
            for n in 0..sent {
                sender.send(n).await.unwrap();
            }
            assert!(!panics);
        });
        tc.body(expects(&out, 0..sent));
        match panics {
            true => tc.body((expect(task.faults()), expect(out.closes()))),
            false => tc.body((expect(out.closes()), expect(task.ends()))),
        };
        tc.body(out.hang_up()).check().await.unwrap();
    }
}

async fn a_busy_output_starves_no_other(new: NewContext) {
    for (is_held, limit) in [(false, 5000), (false, 100), (true, 100)] {
        let mut tc = new();
        let ((to_busy, busy), (to_done, done)) = (output(&mut tc, "a", 1), output(&mut tc, "b", 1));
        tc.spawn("producer", async move { while to_busy.send(1).await.is_ok() {} });
        tc.spawn("worker", produce(to_done, [2]));
        tc.set_timeout(ms(3000)).set_limit(Limit::Tolerated, limit).allow(busy.sends_any());
        tc.body(repeat(usize::from(is_held), (done.hold(), done.read(1))));
        tc.body((expects(&done, [2]), done.hang_up(), busy.hang_up())).check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn an_endless_stream_starves_no_other() {
    let mut tc = strict();
    let (busy, (sender, done)) = (tc.stream("a", stream::repeat(1)), output(&mut tc, "b", 1));
    tc.spawn("worker", produce(sender, [2]));
    tc.body((repeat(.., expect(busy.sends(1))), expects(&done, [2])));
    tc.body((done.hang_up(), busy.hang_up())).check().await.unwrap();
}

async fn a_generator_is_not_read_ahead(new: NewContext) {
    let unhinted = stream::unfold(0, |n| async move { Some((n, n + 1)) });
    for numbers in [stream::iter(0..).boxed(), unhinted.boxed()] {
        let (mut tc, made) = (new(), Arc::new(AtomicU32::new(0)));
        let counter = Arc::clone(&made);
        let out = tc.stream("out", numbers.inspect(move |_| _ = counter.fetch_add(1, SeqCst)));
        tc.body((expects(&out, 0..3), out.hold(), quiet(ms(1))));
        tc.body(once(move || assert_eq!(made.load(SeqCst), 3))).check().await.unwrap();
    }
}
