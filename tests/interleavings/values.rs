//! `choose` and `choppy` in explorations.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use kompics_testing::prelude::*;
use kompics_testing::{choose, choppy, explore_async, once};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::harness::*;
use crate::support::*;

type Seen = Arc<Mutex<BTreeSet<Vec<u32>>>>;

/// Adds a number of its choice to each ping.
#[derive(Default)]
struct Picker(Vec<u32>);

impl Component for Picker {}

#[async_trait]
impl Provide<PingPong> for Picker {
    async fn handle(&mut self, Ping(n): Ping, _: &mut Context<Self>) -> Handled {
        self.0.push(n + choose([0, 1]));
        Ok(())
    }
}

/// The set-up picks the first ping, and the handler adds to both.
fn two_pings(tc: &mut TestContext, look: impl Fn(&[u32]) + Send + 'static) {
    let picker = tc.under_test(Picker::default());
    for ping in [choose([10, 20]), 30] {
        let pinger = tc.peer(Pinger::sending([ping]));
        tc.connect(&picker.provided::<PingPong>(), &pinger.required());
    }
    tc.allow(anything()).body((quiet(ms(1)), inspect(&picker, move |it| look(&it.0))));
}

fn collect(seen: &Seen) -> impl Fn(&[u32]) + Send + use<> {
    let seen = Arc::clone(seen);
    move |pings| _ = seen.lock().unwrap().insert(pings.to_vec())
}

fn all_pairs() -> BTreeSet<Vec<u32>> {
    let pairs = [10, 11, 20, 21].into_iter().flat_map(|one| [(one, 30), (one, 31)]);
    pairs.flat_map(|(one, other)| [vec![one, other], vec![other, one]]).collect()
}

#[track_caller]
fn assert_saw(seen: &Seen, all: &BTreeSet<Vec<u32>>, verdict: Result<Exploration, Failure>) {
    let exploration = verdict.unwrap();
    assert_eq!(&std::mem::take(&mut *seen.lock().unwrap()), all, "{exploration}");
    assert!(exploration.is_exhaustive(), "{exploration}");
}

#[tokio::test(start_paused = true)]
async fn each_value_meets_each_order_and_each_loss() {
    let seen = Seen::default();
    for losses in [0, 1] {
        let mut all = all_pairs();
        all.extend([10, 11, 20, 21, 30, 31].map(|it| vec![it]).into_iter().filter(|_| losses > 0));
        let test = |tc: &mut TestContext| {
            two_pings(tc.may_drop(anything()).set_max_losses(losses), collect(&seen));
        };
        assert_saw(&seen, &all, explore(PLENTY, test).await);
        assert_saw(&seen, &all, explore(PLENTY, test).strict().await);
        assert_saw(&seen, &all, explore(PLENTY, test).assume_isolated().await);
        assert_saw(&seen, &all, explore(PLENTY, test).strict().assume_isolated().await);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn values_are_varied_on_several_threads() {
    let seen = Seen::default();
    let shared = Arc::clone(&seen);
    let test = move |tc: &mut TestContext| two_pings(tc, collect(&shared));
    assert_saw(&seen, &all_pairs(), explore(PLENTY, test.clone()).await);
    assert_saw(&seen, &all_pairs(), tokio::spawn(explore(PLENTY, test)).await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn two_set_ups_that_await_keep_their_own_choices() {
    let search = async || {
        let seen = Seen::default();
        let exploring = explore_async(PLENTY, async |tc| {
            tokio::time::sleep(ms(1)).await;
            two_pings(tc, collect(&seen));
        });
        assert_saw(&seen, &all_pairs(), exploring.await);
    };
    search().await;
    tokio::join!(search(), search());
}

#[tokio::test(start_paused = true)]
async fn an_exploration_leaves_no_choices_behind() {
    let mut tc = TestContext::strict();
    let forbid = |pings: &[u32]| assert!(pings[0] != 20, "the forbidden outcome");
    let verdict = explore(PLENTY, |tc| two_pings(tc, forbid)).strict().await;
    two_pings(tc.replay(forbidden_schedule((), verdict)), forbid);
    forbidden_schedule((), tc.check().await);
    assert_eq!(choose([10, 20]), 10);
}

#[tokio::test(start_paused = true)]
async fn each_outcome_replays() {
    for pair in all_pairs() {
        let test = |tc: &mut TestContext| {
            let pair = pair.clone();
            two_pings(tc, move |pings| assert!(pings != pair, "the forbidden outcome"));
        };
        assert_found(&pair, test).await;
        let schedule = forbidden_schedule(&pair, explore(PLENTY, test).await);
        let replay_last = |tc: &mut TestContext| {
            test(tc);
            tc.replay(schedule.clone());
        };
        forbidden_schedule(&pair, explore(1, replay_last).await);
    }
}

/// A task reads three bytes, and `look` gets the length of each read.
fn three_bytes(tc: &mut TestContext, look: impl Fn(&[u32]) + Send + 'static) {
    let (mut reader, lengths) = (choppy(&[1, 2, 3][..]), Arc::new(Mutex::new(Vec::new())));
    let shared = Arc::clone(&lengths);
    tc.spawn("reader", async move {
        while let length @ 1.. = reader.read(&mut [0; 8]).await.unwrap() {
            shared.lock().unwrap().push(length as u32);
        }
    });
    tc.body(once(move || look(&lengths.lock().unwrap().clone())));
}

#[tokio::test(start_paused = true)]
async fn a_read_is_cut_in_every_way() {
    let (seen, all) = (Seen::default(), [vec![3], vec![1, 2], vec![2, 1], vec![1, 1, 1]].into());
    assert_saw(&seen, &all, explore(PLENTY, |tc| three_bytes(tc, collect(&seen))).strict().await);
    for cuts in all {
        let test = |tc: &mut TestContext| {
            let cuts = cuts.clone();
            three_bytes(tc, move |lengths| assert!(lengths != cuts, "the forbidden outcome"));
        };
        assert_found(&cuts, test).await;
    }
}

#[tokio::test(start_paused = true)]
async fn right_code_passes_on_a_choppy_pipe() {
    let exploring = explore(PLENTY, |tc| {
        let (ours, mut theirs) = tokio::io::duplex(8);
        tc.may_preempt().set_max_preemptions(1);
        tc.spawn("writer", async move { choppy(ours).write_all(&[1, 2]).await });
        tc.spawn("reader", async move {
            assert_eq!(theirs.read_u16().await.unwrap(), 258);
        });
        tc.body(());
    });
    assert_covers_all(&exploring.strict().await.unwrap(), "a pipe");
}
