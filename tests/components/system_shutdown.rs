//! A `System`'s shutdown when the work outlasts its timeout, and the order of its timers.

use futures::StreamExt;
use kompics_testing::ShutdownError;
use kompics_testing::prelude::*;
use tokio::runtime::Builder;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::on_every_runtime;
use crate::support::*;

/// A worker with 5 s of work for a listener.
async fn backlog(listener_stops_first: bool) -> Result<(), ShutdownError> {
    let system = System::new();
    let early = listener_stops_first.then(|| system.create(Audience::default()));
    let worker = system.create(Puppet::default()).provided::<Orders>();
    let listener = early.unwrap_or_else(|| system.create(Audience::default()));
    system.connect(&worker, &listener.required());
    system.start();
    (0..500).for_each(|n| system.send(&worker, all([Sleep(10), Say(n)])));
    system.shutdown().await
}

#[tokio::test(start_paused = true)]
async fn events_that_it_could_not_deliver_are_counted() {
    backlog(false).await.unwrap();
    let error = backlog(true).await.unwrap_err();
    let lost = "Audience had stopped, and did not get 200 events";
    assert_eq!(error.stuck(), [lost, "after the timeout of 3s, Puppet still had 200 events left"]);
}

struct Insistent;

#[async_trait]
impl Component for Insistent {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.request::<Orders>(Say(0));
        Ok(())
    }
}

#[async_trait]
impl Require<Orders> for Insistent {
    async fn handle(&mut self, _: u32, ctx: &mut Context<Self>) -> Handled {
        self.on_start(ctx).await
    }
}

#[test]
fn an_endless_rally_is_ended_and_reported() {
    on_every_runtime(|| async {
        let mut system = System::new();
        let port = system.create(Puppet::default()).provided::<Orders>();
        system.connect(&port, &system.create(Insistent).required());
        system.set_timeout(ms(30)).start();
        let error = system.shutdown().await.unwrap_err();
        assert!(error.to_string().contains("Puppet"), "{error}");
    });
}

#[tokio::test(start_paused = true)]
async fn a_handler_that_only_yields_is_reported_on_a_paused_clock() {
    struct Spinner;

    #[async_trait]
    impl Component for Spinner {
        async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
            loop {
                tokio::task::yield_now().await;
            }
        }
    }

    let mut system = System::new();
    system.create(Spinner);
    system.set_timeout(ms(10)).start();
    assert_eq!(
        system.shutdown().await.unwrap_err().stuck(),
        ["Spinner has not finished `on_start`"]
    );
}

#[test]
fn timers_fire_by_deadline_and_then_by_creation() {
    let runtime = Builder::new_multi_thread().worker_threads(4).enable_all().build().unwrap();
    for _ in 0..30 {
        let said = runtime.block_on(async {
            let system = System::new();
            let timers = (0..20).map(|n| after(u64::from(n / 10) + 1, Say(n)));
            let puppet = system.create(Puppet::default().starting_with(all(timers)));
            let said = system.listen(&puppet.provided::<Orders>());
            system.start();
            said.take(20).collect::<Vec<_>>().await
        });
        assert!(said.is_sorted(), "{said:?}");
    }
}
