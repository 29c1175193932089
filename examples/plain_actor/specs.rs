//! What the cache must do, and two ways of wiring it to a test.

use std::time::Duration;

use kompics_testing::prelude::*;
use tokio::sync::{mpsc, oneshot};

use crate::cache::{Bug, Cache, CacheHandle, Key, Load, Message, TIME_TO_LIVE};

/// The spec plays both the caller and the store.
pub struct Ports {
    inbox: Input<Message>,
    values: Output<Option<u32>>,
    store: Output<Load>,
}

pub type Wiring = fn(&mut TestContext, Option<Bug>) -> Ports;
pub type Scenario = fn(&Ports) -> Spec;

/// Runs the actor's loop in lock-step, and sends straight to its mailbox.
pub fn by_mailbox(tc: &mut TestContext, bug: Option<Bug>) -> Ports {
    let ((sender, inbox), (store, loads)) = (mpsc::channel(8), mpsc::channel(8));
    tc.spawn("cache", Cache::new(inbox, store, bug).run());
    Ports {
        inbox: tc.input("inbox", sender),
        values: tc.replies("values"),
        store: tc.output("store", loads),
    }
}

/// Calls the methods of the handle, which spawns the actor itself.
pub fn by_handle(tc: &mut TestContext, bug: Option<Bug>) -> Ports {
    let (store, loads) = mpsc::channel(8);
    let handle = CacheHandle::new(store, bug);
    let inbox = tc.input_with("handle", async move |call| match call {
        Message::Get { key, reply } => reply.send(handle.get(key).await).unwrap(),
        Message::Invalidate { key } => handle.invalidate(key).await,
    });
    Ports { inbox, values: tc.replies("values"), store: tc.output("store", loads) }
}

pub async fn check(wire: Wiring, scenario: Scenario, bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    let ports = wire(&mut tc, bug);
    tc.body(scenario(&ports)).check().await
}

impl Ports {
    fn get(&self, key: Key) -> Spec {
        ask(&self.inbox, &self.values, move |reply| Message::Get { key, reply })
    }

    /// The cache asks the store for `wanted`, and `respond` gets the sender for the reply.
    fn load(&self, wanted: Key, respond: impl Fn(oneshot::Sender<u32>) + Send + 'static) -> Spec {
        let request = sends!(self.store, Load { key, .. } if *key == wanted);
        consume(request, move |load| respond(load.reply))
    }

    fn hit(&self, key: Key, value: u32) -> Spec {
        (self.get(key), expect(self.values.sends(Some(value)))).named(format!("a hit for {key}"))
    }

    fn miss(&self, key: Key, value: u32) -> Spec {
        (
            self.get(key),
            self.load(key, move |reply| reply.send(value).unwrap()),
            expect(self.values.sends(Some(value))),
        )
            .named(format!("a miss for {key}"))
    }
}

pub fn reloads_when_an_entry_expires(cache: &Ports) -> Spec {
    let instant = Duration::from_millis(1);
    seq((
        cache.miss("apples", 3),
        quiet(TIME_TO_LIVE - instant),
        cache.hit("apples", 3),
        quiet(instant),
        cache.miss("apples", 4),
    ))
}

pub fn invalidates_one_key(cache: &Ports) -> Spec {
    seq((
        cache.miss("apples", 3),
        cache.miss("pears", 5),
        trigger_with(&cache.inbox, || Message::Invalidate { key: "apples" }),
        cache.miss("apples", 4),
        repeat(3, cache.hit("pears", 5)),
    ))
}

pub fn survives_a_failing_store(cache: &Ports) -> Spec {
    seq((
        cache.get("apples"),
        cache.load("apples", drop),
        expect(cache.values.sends(None)),
        cache.miss("apples", 3),
    ))
}

pub fn finishes_its_work_and_stops(cache: &Ports) -> Spec {
    seq((
        cache.get("apples"),
        close(&cache.inbox),
        cache.load("apples", |reply| reply.send(3).unwrap()),
        // These are on two channels, so their order means nothing.
        unordered((cache.values.sends(Some(3)), cache.store.closes())),
    ))
}
