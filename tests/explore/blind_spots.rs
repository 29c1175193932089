//! What an exploration says that it has not varied.

use std::future::pending;

use kompics_testing::BlindSpot;
use kompics_testing::prelude::*;
use tokio::sync::mpsc::channel;
use tokio::time::timeout;

use crate::fixtures::*;
use crate::strict::deferring;
use crate::support::*;

#[track_caller]
fn assert_names(verdict: Result<Exploration, Failure>, spot: BlindSpot, remedy: &str) {
    let exploration = verdict.unwrap();
    let text = exploration.to_string();
    assert!(exploration.blind_spots().contains(&spot), "{text}");
    assert!(text.contains(remedy) && !text.contains("every order"), "{text}");
}

#[track_caller]
fn assert_lacks(verdict: Result<Exploration, Failure>, spot: BlindSpot) {
    let exploration = verdict.unwrap();
    assert!(!exploration.blind_spots().contains(&spot), "{exploration}");
}

#[tokio::test]
async fn components_that_only_send_messages_have_none() -> Result<(), Failure> {
    let exploring = explore(PLENTY, |tc| {
        Rig::forwarding(tc, Journal::default(), &[&[1], &[2]], &[1]).with_backend(tc);
        accept_anything(tc);
    });
    assert_eq!(exploring.await?.to_string(), "passed in 3 runs, which is every order");
    Ok(())
}

/// Sets a timer, which its first ping cancels.
#[derive(Default)]
struct Impatient(Option<Scheduled>);

#[async_trait]
impl Component for Impatient {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.0 = Some(ctx.after(ms(50), ()));
        Ok(())
    }
}

#[async_trait]
impl Receive<()> for Impatient {
    async fn receive(&mut self, (): (), _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

#[async_trait]
impl Provide<PingPong> for Impatient {
    async fn handle(&mut self, _: Ping, _: &mut Context<Self>) -> Handled {
        self.0.take().iter().for_each(Scheduled::cancel);
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_timer_that_a_message_cancels_is_one_until_the_message_may_be_late() {
    let exploring = |delay| {
        explore(PLENTY, move |tc| {
            let port = tc.under_test(Impatient::default()).provided::<PingPong>();
            let client = tc.stand_in(&port);
            tc.may_delay(anything(), ms(delay)).allow(anything()).body(emit(&client, Ping(1)));
        })
    };
    assert_names(exploring(0).await, BlindSpot::Timers, "`tc.may_delay`");
    assert_lacks(exploring(60).await, BlindSpot::Timers);
}

#[tokio::test(start_paused = true)]
async fn a_message_that_may_be_late_as_it_leaves_is_none_as_it_arrives() {
    let exploring = |delay| {
        explore(PLENTY, move |tc| {
            let port = tc.under_test(Impatient::default()).provided::<PingPong>();
            let client = tc.under_test(Pinger::sending([1])).required();
            tc.connect(&port, &client);
            accept_anything(tc.may_delay(client.sends_any(), ms(delay)));
        })
    };
    assert_names(exploring(0).await, BlindSpot::Timers, "`tc.may_delay`");
    assert_lacks(exploring(60).await, BlindSpot::Timers);
}

/// Spawns this many futures as it starts.
struct Eager(usize);

#[async_trait]
impl Component for Eager {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        (0..self.0).for_each(|_| _ = ctx.spawn(async {}));
        Ok(())
    }
}

#[async_trait]
impl Receive<()> for Eager {
    async fn receive(&mut self, (): (), _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

#[async_trait]
impl Provide<PingPong> for Eager {
    async fn handle(&mut self, _: Ping, _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_spawned_result_is_one_if_another_or_a_single_message_could_overtake_it() {
    let exploring = |futures, pings| {
        explore(PLENTY, move |tc| {
            let port = tc.under_test(Eager(futures)).provided::<PingPong>();
            let client = tc.stand_in(&port);
            tc.allow(anything()).body(repeat(pings, emit(&client, Ping(1))));
        })
    };
    assert_names(exploring(2, 0).await, BlindSpot::Continuations, "`.strict()`");
    assert_names(exploring(1, 1).await, BlindSpot::Continuations, "`.strict()`");
    assert_lacks(exploring(1, 0).await, BlindSpot::Continuations);
}

#[tokio::test(start_paused = true)]
async fn a_timeout_of_plain_code_that_never_expires_is_one() {
    let exploring = explore(PLENTY, |tc| {
        let ((wire, sent), (to_inbox, mut inbox)) = (channel(1), channel(1));
        tc.spawn("client", async move {
            wire.send(()).await.unwrap();
            timeout(ms(1_000), inbox.recv()).await.unwrap();
            pending::<()>().await
        });
        let (sent, inbox) = (tc.output("wire", sent), tc.input("inbox", to_inbox));
        accept_anything(tc.pipe(&sent, &inbox));
    });
    assert_names(exploring.await, BlindSpot::Timers, "`tc.may_delay`");
}

#[tokio::test(start_paused = true)]
async fn continuations_are_one_unless_it_is_strict() {
    for has_child in [false, true] {
        let exploring = || explore(PLENTY, |tc| deferring(tc, Journal::default(), has_child));
        assert_names(exploring().await, BlindSpot::Continuations, "`.strict()`");
        assert_eq!(exploring().strict().await.unwrap().blind_spots(), []);
    }
}

#[tokio::test(start_paused = true)]
async fn tasks_that_are_runnable_together_are_one_unless_it_is_strict() {
    let exploring = |count| {
        explore(PLENTY, move |tc| {
            (0..count).for_each(|_| _ = tc.spawn("task", async {}));
            tc.body(());
        })
    };
    assert_names(exploring(2).await, BlindSpot::PlainTasks, "`.strict()`");
    assert_lacks(exploring(1).await, BlindSpot::PlainTasks);
    assert_lacks(exploring(2).strict().await, BlindSpot::PlainTasks);
}

#[tokio::test(start_paused = true)]
async fn tasks_that_the_code_spawns_are_one() {
    let exploring = || {
        explore(PLENTY, |tc| {
            tc.spawn("parent", async {
                let children = [(); 2].map(|()| tokio::spawn(async {}));
                futures::future::join_all(children).await;
            });
            tc.body(());
        })
    };
    assert_names(exploring().await, BlindSpot::OwnTasks, "`tc.spawn`");
    assert_names(exploring().strict().await, BlindSpot::OwnTasks, "`tc.spawn`");
}

#[tokio::test(start_paused = true)]
async fn a_single_spawned_task_is_one_though_a_strict_run_waits_for_it() {
    let exploring = explore(PLENTY, |tc| {
        let (tracked, numbers) = channel(2);
        let own = tracked.clone();
        tokio::spawn(async move { own.send(1).await });
        tc.spawn("rival", async move { tracked.send(2).await.unwrap() });
        let numbers = tc.output("numbers", numbers);
        tc.allow(numbers.closes()).body((expect(numbers.sends(1)), expect(numbers.sends(2))));
    });
    assert_names(exploring.strict().await, BlindSpot::OwnTasks, "`tc.spawn`");
}

/// Hands each ping to a task of its own.
struct Spawner;

impl Component for Spawner {}

#[async_trait]
impl Provide<PingPong> for Spawner {
    async fn handle(&mut self, _: Ping, _: &mut Context<Self>) -> Handled {
        tokio::spawn(async {});
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_task_that_a_component_spawns_is_one() {
    let exploring = explore(PLENTY, |tc| {
        let port = tc.under_test(Spawner).provided::<PingPong>();
        tc.body(trigger(&port, Ping(1)));
    });
    assert_names(exploring.await, BlindSpot::OwnTasks, "`tc.spawn`");
}

#[tokio::test(start_paused = true)]
async fn a_task_that_was_there_before_is_none() {
    tokio::spawn(pending::<()>());
    let exploring = explore(PLENTY, |tc| {
        piped_server(tc, Journal::default(), &[&[1]]);
        accept_anything(tc);
    });
    assert_lacks(exploring.await, BlindSpot::OwnTasks);
}
