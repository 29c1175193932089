//! What a strict exploration adds: turns, continuations, repeats and the clean-up between runs.

use std::collections::BTreeSet;
use std::future::pending;
use std::sync::Arc;

use kompics_testing::prelude::*;
use kompics_testing::{BlindSpot, explore_async};
use tokio::sync::mpsc::{Sender, channel};
use tokio::sync::{Mutex, oneshot};
use tokio::task::yield_now;
use tokio::time::sleep;

use crate::fixtures::*;
use crate::support::*;

/// The distinct journals of an exhaustive strict exploration, with and without reduction.
async fn orders(build: impl Fn(&mut TestContext, Journal)) -> BTreeSet<Vec<u32>> {
    let mut both = Vec::new();
    for is_isolated in [false, true] {
        let mut journals = Vec::new();
        let exploring = explore(PLENTY, |tc| {
            journals.push(Journal::default());
            build(tc, journals[journals.len() - 1].clone());
        });
        let exploring = if is_isolated { exploring.assume_isolated() } else { exploring };
        let exploration = exploring.strict().await.unwrap();
        assert!(exploration.is_exhaustive(), "{exploration}");
        both.push(journals.iter().map(Journal::read).collect::<BTreeSet<_>>());
    }
    assert_eq!(both[0], both[1]);
    both.swap_remove(0)
}

#[tokio::test(start_paused = true)]
async fn tasks_take_their_turns_in_every_order() {
    for (turns, merges) in [(&[1, 1, 1][..], 6), (&[2, 2], 6), (&[3, 2], 10), (&[2, 2, 1], 30)] {
        let orders = orders(|tc, journal| {
            let (sender, mut inbox) = channel(9);
            for (task, turns) in (0..).zip(turns.iter().copied()) {
                let sender = sender.clone();
                tc.spawn("sender", async move {
                    for _ in 1..turns {
                        sender.send(task).await.unwrap();
                        yield_now().await;
                    }
                    sender.send(task).await.unwrap();
                });
            }
            tokio::spawn(async move {
                while let Some(task) = inbox.recv().await {
                    journal.write(task);
                }
            });
            tc.body(());
        });
        assert_eq!(orders.await.len(), merges, "{turns:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn tasks_that_wake_together_go_in_either_order() {
    let orders = orders(|tc, journal| {
        let shared = Arc::new(Mutex::new(journal));
        for task in [1, 2] {
            let shared = Arc::clone(&shared);
            tc.spawn("sleeper", async move {
                sleep(ms(5)).await;
                shared.lock().await.write(task);
            });
        }
        tc.body(());
    });
    assert_eq!(orders.await, [vec![1, 2], vec![2, 1]].into());
}

#[tokio::test(start_paused = true)]
async fn a_task_that_yields_until_a_later_one_has_run_ends_and_has_endless_orders() {
    let exploring = explore(3, |tc| {
        let (setter, waiter) = oneshot::channel();
        tc.spawn("waiter", async move {
            while waiter.is_empty() {
                yield_now().await;
            }
        });
        tc.spawn("setter", async { setter.send(()).unwrap() });
        tc.body(());
    });
    assert!(!exploring.strict().await.unwrap().is_exhaustive());
}

#[tokio::test(start_paused = true)]
async fn two_tasks_that_never_stop_waking_each_other_are_a_rally() {
    let exploring = explore(3, |tc| {
        let ((left, from_left), (right, from_right)) = (channel(1), channel(1));
        for (sender, mut inbox) in [(left, from_right), (right, from_left)] {
            tc.spawn("player", async move {
                while sender.send(()).await.is_ok() && inbox.recv().await.is_some() {}
            });
        }
        tc.set_limit(Limit::Tolerated, 500).body(());
    });
    assert_fails(exploring.strict().await, FailureKind::Limit, &["an endless rally"]);
}

#[tokio::test(start_paused = true)]
async fn a_task_that_sleeps_wakes_on_time() {
    let exploring = |expected| {
        explore(PLENTY, move |tc| {
            let nap = tc.handle("clock", ()).call(async |_| sleep(ms(1_000)).await);
            tc.body(nap.gives(()).after(ms(expected)));
        })
    };
    assert!(exploring(1_000).strict().await.unwrap().is_exhaustive());
    assert_fails(exploring(5_000).strict().await, FailureKind::Unexpected, &[]);
}

#[tokio::test(start_paused = true)]
async fn calls_that_are_started_together_race() {
    let orders = orders(|tc, journal| {
        let journal = tc.handle("journal", journal);
        let [one, two] = [1, 2].map(|n| journal.call(async move |it| it.write(n)));
        tc.body((one.start(), two.start(), unordered((expect(one.ends()), expect(two.ends())))));
    });
    assert_eq!(orders.await, [vec![1, 2], vec![2, 1]].into());
}

#[derive(Debug)]
enum Op {
    Get(oneshot::Sender<u32>),
    Set(u32),
}

fn register() -> Sender<Op> {
    let (sender, mut ops) = channel(8);
    tokio::spawn(async move {
        let mut value = 0;
        while let Some(op) = ops.recv().await {
            match op {
                Op::Get(reply) => _ = reply.send(value),
                Op::Set(new) => value = new,
            }
        }
    });
    sender
}

async fn get(register: &Sender<Op>) -> u32 {
    let (reply, value) = oneshot::channel();
    register.send(Op::Get(reply)).await.unwrap();
    value.await.unwrap()
}

fn two_increments(tc: &mut TestContext) {
    let register = tc.handle("register", register());
    let add = register.call(async |it| it.send(Op::Set(get(&it).await + 1)).await.unwrap());
    tc.body((add.start(), add.start(), repeat(2, expect(add.ends()))));
    tc.body(register.call(async |it| get(&it).await).gives(2));
}

#[tokio::test(start_paused = true)]
async fn two_calls_lose_an_update_and_the_schedule_is_for_a_strict_context() {
    let verdict = explore(200, two_increments).strict().await;
    let failure = assert_fails(verdict, FailureKind::Unexpected, &["tc.replay(\"v2:strict-"]);
    let replayed = async |mut tc: TestContext, text: &str| {
        two_increments(tc.replay(text.parse().unwrap()));
        tc.check().await
    };
    let text = failure.schedule().to_string();
    assert_fails(replayed(TestContext::strict(), &text).await, FailureKind::Unexpected, &[]);
    assert_fails(replayed(TestContext::new(), &text).await, FailureKind::Replay, &["strict()"]);
    assert_fails(
        replayed(TestContext::strict(), "v1:plain").await,
        FailureKind::Replay,
        &["new()"],
    );
}

/// The reader fails if the adder's `Get` and `Set` both come first.
fn reader_and_adder(tc: &mut TestContext) {
    let inbox = tc.input("inbox", register());
    let ((reader, from_reader), (adder, from_adder)) = (channel(8), channel(8));
    tc.spawn("reader", async move {
        assert_eq!(get(&reader).await, 0);
        pending::<()>().await
    });
    tc.spawn("adder", async move {
        adder.send(Op::Set(get(&adder).await + 1)).await.unwrap();
        pending::<()>().await
    });
    for output in [tc.output("reader", from_reader), tc.output("adder", from_adder)] {
        tc.pipe(&output, &inbox);
    }
    accept_anything(tc);
}

#[tokio::test(start_paused = true)]
async fn an_actor_that_spawns_itself_hides_no_order() {
    assert_fails(explore(200, reader_and_adder).strict().await, FailureKind::Fault, &[]);
    for exploring in
        [explore(200, reader_and_adder), explore(200, reader_and_adder).assume_isolated()]
    {
        match exploring.await {
            Ok(it) => {
                assert!(!it.is_exhaustive() && it.blind_spots().contains(&BlindSpot::OwnTasks))
            }
            Err(failure) => assert_eq!(failure.kind(), FailureKind::Fault),
        }
    }
}

/// For each ping, it has a future or its child give it the number plus 100.
pub struct Deferrer {
    pub journal: Journal,
    pub has_child: bool,
}

#[async_trait]
impl Component for Deferrer {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        let (child, port) = (ctx.create(Ponger::default()), ctx.required::<PingPong>());
        ctx.connect(&child.provided(), &port);
        Ok(())
    }
}

#[async_trait]
impl Provide<PingPong> for Deferrer {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        self.journal.write(n);
        match self.has_child {
            true => ctx.request::<PingPong>(Ping(n + 100)),
            false => _ = ctx.spawn(async move { n + 100 }),
        }
        Ok(())
    }
}

#[async_trait]
impl Require<PingPong> for Deferrer {
    async fn handle(&mut self, Pong(n): Pong, ctx: &mut Context<Self>) -> Handled {
        self.receive(n, ctx).await
    }
}

#[async_trait]
impl Receive<u32> for Deferrer {
    async fn receive(&mut self, n: u32, _: &mut Context<Self>) -> Handled {
        self.journal.write(n);
        Ok(())
    }
}

pub fn deferring(tc: &mut TestContext, journal: Journal, has_child: bool) {
    let port = tc.under_test(Deferrer { journal, has_child }).provided::<PingPong>();
    let client = tc.peer(Pinger::sending([1, 2])).required();
    tc.connect(&port, &client);
    accept_anything(tc);
}

#[tokio::test(start_paused = true)]
async fn an_event_overtakes_a_spawned_result_or_a_childs_reply() {
    let in_order = BTreeSet::from([vec![1, 101, 2, 102], vec![1, 2, 101, 102]]);
    assert_eq!(orders(|tc, journal| deferring(tc, journal, true)).await, in_order);
    let in_any_order = &in_order | &[vec![1, 2, 102, 101]].into();
    assert_eq!(orders(|tc, journal| deferring(tc, journal, false)).await, in_any_order);
}

fn coin(tc: &mut TestContext) -> Output<u8> {
    let (sender, sides) = channel(1);
    tc.spawn("coin", async move {
        let side = tokio::select! { () = sleep(ms(5)) => 1, () = sleep(ms(5)) => 2 };
        sender.send(side).await.unwrap();
        pending::<()>().await
    });
    tc.output("sides", sides)
}

#[tokio::test(start_paused = true)]
async fn an_unbiased_select_is_not_called_exhaustive() -> Result<(), Failure> {
    let exploring = explore(PLENTY, |tc| {
        let sides = coin(tc);
        tc.body(expect(sides.sends_any()));
    });
    let exploration = exploring.strict().await?;
    assert_eq!((exploration.runs(), exploration.is_exhaustive()), (1, false));
    assert!(exploration.blind_spots().contains(&BlindSpot::RunsDiffer), "{exploration}");
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_failure_that_an_unbiased_select_decides_says_so() {
    let exploring = explore(PLENTY, |tc| {
        let sides = coin(tc);
        tc.body(expect(sides.sends(1)));
    });
    let words = ["does not replay every time", "`biased;`"];
    assert_fails(exploring.strict().await, FailureKind::Unexpected, &words);
}

#[tokio::test(start_paused = true)]
async fn a_task_that_panics_when_its_run_is_over_fails_no_other() -> Result<(), Failure> {
    let exploring = explore(PLENTY, |tc| {
        let (sender, mut inbox) = channel::<u8>(1);
        tokio::spawn(async move { inbox.recv().await.expect("the run is over") });
        tc.input("inbox", sender);
        Rig::new(tc, Journal::default(), &[&[1], &[2], &[3]]);
        accept_anything(tc);
    });
    let exploration = exploring.strict().await?;
    assert_eq!((exploration.runs(), exploration.is_exhaustive()), (6, true));
    assert_eq!(exploration.blind_spots(), [BlindSpot::OwnTasks]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_task_that_outlives_its_run_is_a_blind_spot() -> Result<(), Failure> {
    let exploring = explore(PLENTY, |tc| {
        tokio::spawn(pending::<()>());
        tc.body(());
    });
    let spots = [BlindSpot::OwnTasks, BlindSpot::SurvivingTasks];
    assert_eq!(exploring.strict().await?.blind_spots(), spots);
    Ok(())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn several_threads_are_refused() {
    let verdict = explore(PLENTY, accept_anything).strict().await;
    assert_fails(verdict, FailureKind::InvalidSpec, &["current-thread"]);
}

#[tokio::test(start_paused = true)]
async fn a_set_up_that_awaits_is_explored_alike() {
    let exploring = explore_async(200, async |tc| {
        sleep(ms(1_000)).await;
        two_increments(tc);
    });
    assert_fails(exploring.seed(3).strict().await, FailureKind::Unexpected, &["v2:strict-"]);
    let exploring = explore_async(200, async |tc| {
        let rig = Rig::new(tc, Journal::default(), &[&[1]]);
        assert_eq!(get(&register()).await, 0);
        rig.add_client(tc, &[2]);
        accept_anything(tc);
    });
    assert_eq!(exploring.await.unwrap().runs(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_set_up_that_panics_or_never_ends_is_a_failure() {
    let verdict = explore_async(9, async |_| panic!("no set-up today")).await;
    assert_fails(verdict, FailureKind::Panicked, &["no set-up today"]);
    let verdict = explore_async(9, async |_| pending().await).await;
    assert_fails(verdict, FailureKind::Stuck, &["did not finish", "strict.rs"]);
}

/// The worker's second turn expects that no order has been cancelled.
fn cancellation_between_turns(tc: &mut TestContext) {
    let ((cancel, cancels), (deliverer, mut inbox)) = (channel(1), channel(1));
    let (cancels, input) = (tc.output("cancels", cancels), tc.input("inbox", deliverer));
    tc.spawn("worker", async move {
        cancel.send(()).await.unwrap();
        yield_now().await;
        assert!(inbox.try_recv().is_err(), "cancelled");
        pending::<()>().await
    });
    tc.pipe(&cancels, &input).allow(anything()).body(quiet(ms(1)));
}

#[tokio::test(start_paused = true)]
async fn a_piped_event_overtakes_a_runnable_task_and_the_order_replays() {
    let words = ["cancelled", "the next event arrives before worker has its turn"];
    let verdict = explore(PLENTY, cancellation_between_turns).strict().await;
    let schedule = assert_fails(verdict, FailureKind::Fault, &words).schedule().to_string();
    let mut tc = TestContext::strict();
    cancellation_between_turns(&mut tc);
    assert_fails(tc.replay(schedule.parse().unwrap()).check().await, FailureKind::Fault, &words);
}

#[tokio::test(start_paused = true)]
async fn a_step_waits_for_the_tasks_that_an_event_has_overtaken() {
    for is_inspect in [false, true] {
        let orders = orders(|tc, journal| {
            let component = tc.under_test(Ponger::default());
            let ((sender, sent), (deliverer, inbox)) = (channel(2), channel(2));
            let (wire, input) = (tc.output("wire", sent), tc.input("inbox", deliverer));
            let written = journal.clone();
            tc.spawn("worker", async move {
                sender.send(1).await.unwrap();
                yield_now().await;
                written.write(inbox.len() as u32);
                pending::<()>().await
            });
            let is_settled = move || journal.read().len() == 1;
            let step = match is_inspect {
                true => seq(inspect(&component, move |_| is_settled())),
                false => seq(kompics_testing::once(move || assert!(is_settled()))),
            };
            tc.pipe(&wire, &input).allow(anything());
            tc.body((either(expect(wire.sends(1)), ()), step));
            tc.set_quiet_period(ms(0));
        });
        assert_eq!(orders.await, [vec![0], vec![1]].into());
    }
}

#[tokio::test(start_paused = true)]
async fn tasks_race_during_a_run_step() {
    let orders = orders(|tc, journal| {
        for task in [1, 2] {
            let journal = journal.clone();
            tc.spawn("sleeper", async move {
                sleep(ms(5)).await;
                journal.write(task);
            });
        }
        tc.body(run(|| sleep(ms(10))));
    });
    assert_eq!(orders.await, [vec![1, 2], vec![2, 1]].into());
}

#[tokio::test(start_paused = true)]
async fn a_task_that_lives_only_during_a_run_step_is_a_blind_spot() {
    let exploring = explore(PLENTY, |tc| {
        tc.body(run(async || tokio::spawn(sleep(ms(5))).await.unwrap()));
    });
    assert_eq!(exploring.strict().await.unwrap().blind_spots(), [BlindSpot::OwnTasks]);
}

#[tokio::test(start_paused = true)]
async fn no_call_overtakes_an_earlier_call_mut() {
    let exploring = explore(PLENTY, |tc| {
        let cell = tc.handle("cell", 0);
        let (set, get) = (cell.call_mut(async |mut it| *it = 1), cell.call(async |it| *it));
        tc.allow(set.ends()).body((set.start(), get.gives(1)));
    });
    assert!(exploring.strict().await.unwrap().is_exhaustive());
}

#[tokio::test(start_paused = true)]
async fn a_survivors_panic_fails_no_later_run_and_an_older_tasks_does() {
    let survivor = |tc: &mut TestContext| {
        let (sender, receiver) = channel(1);
        tokio::spawn(async move {
            sleep(ms(300_000)).await;
            sender.send(()).await.unwrap();
        });
        tc.output("heartbeats", receiver);
        tc.body(());
    };
    let exploration = explore(PLENTY, survivor).strict().await.unwrap();
    assert!(exploration.blind_spots().contains(&BlindSpot::SurvivingTasks));
    sleep(ms(300_000)).await;
    tokio::spawn(async {
        sleep(ms(150_000)).await;
        panic!("older");
    });
    assert_fails(explore(PLENTY, survivor).strict().await, FailureKind::Fault, &["older"]);
}

#[tokio::test(start_paused = true)]
async fn a_runs_own_panic_fails_it_although_earlier_runs_have_survivors() {
    let exploring = explore(PLENTY, |tc| {
        let journal = Journal::default();
        Rig::new(tc, journal.clone(), &[&[1], &[2]]);
        accept_anything(tc);
        tokio::spawn(pending::<()>());
        tokio::spawn(async move {
            sleep(ms(5)).await;
            assert_ne!(journal.read(), [2, 1], "overtaken");
        });
    });
    assert_fails(exploring.strict().await, FailureKind::Fault, &["overtaken"]);
}
