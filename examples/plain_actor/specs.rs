//! What the cache must do. The spec plays both the caller and the store.

use std::time::Duration;

use kompics_testing::Handle;
use kompics_testing::prelude::*;
use tokio::sync::{mpsc, oneshot};

use crate::cache::{Bug, Cache, CacheHandle, Key, Load, Message, TIME_TO_LIVE};

/// Starts a cache in the context, and gives the spec for it.
pub type Scenario = fn(&mut TestContext, Option<Bug>) -> Spec;

pub async fn check(scenario: Scenario, bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let spec = scenario(&mut tc, bug);
    tc.body(spec).check().await
}

/// The cache asks the store for `wanted`, and `respond` gets the sender for the reply.
fn load(
    store: &Output<Load>,
    wanted: Key,
    respond: impl Fn(oneshot::Sender<u32>) + Send + 'static,
) -> Spec {
    consume(sends!(store, Load { key, .. } if *key == wanted), move |load| respond(load.reply))
}

/// A cache that is used through its handle, which spawns the actor itself.
struct Client {
    handle: Handle<CacheHandle>,
    store: Output<Load>,
}

impl Client {
    fn start(tc: &mut TestContext, bug: Option<Bug>) -> Self {
        let (store, loads) = mpsc::channel(8);
        let handle = tc.handle("cache", CacheHandle::new(store, bug));
        Self { handle, store: tc.output("store", loads) }
    }

    /// A call of `get` that returns `value` once the steps `meanwhile` have happened.
    fn get(&self, key: Key, meanwhile: impl IntoSpec, value: Option<u32>) -> Spec {
        let get = self.handle.call(async move |cache| cache.get(key).await);
        seq((get.start(), meanwhile, expect(get.returns(value))))
    }

    fn hit(&self, key: Key, value: u32) -> Spec {
        self.get(key, (), Some(value)).named(format!("a hit for {key}"))
    }

    fn miss(&self, key: Key, value: u32) -> Spec {
        let load = load(&self.store, key, move |reply| reply.send(value).unwrap());
        self.get(key, load, Some(value)).named(format!("a miss for {key}"))
    }
}

pub fn reloads_when_an_entry_expires(tc: &mut TestContext, bug: Option<Bug>) -> Spec {
    let (cache, instant) = (Client::start(tc, bug), Duration::from_millis(1));
    seq((
        cache.miss("apples", 3),
        quiet(TIME_TO_LIVE - instant),
        cache.hit("apples", 3),
        quiet(instant),
        cache.miss("apples", 4),
    ))
}

pub fn invalidates_one_key(tc: &mut TestContext, bug: Option<Bug>) -> Spec {
    let cache = Client::start(tc, bug);
    seq((
        cache.miss("apples", 3),
        cache.miss("pears", 5),
        cache.handle.call(async |cache| cache.invalidate("apples").await).gives(()),
        cache.miss("apples", 4),
        repeat(3, cache.hit("pears", 5)),
    ))
}

pub fn survives_a_failing_store(tc: &mut TestContext, bug: Option<Bug>) -> Spec {
    let cache = Client::start(tc, bug);
    seq((cache.get("apples", load(&cache.store, "apples", drop), None), cache.miss("apples", 3)))
}

/// This one runs the actor's loop as a task, and sends straight to its mailbox.
pub fn finishes_its_work_and_stops(tc: &mut TestContext, bug: Option<Bug>) -> Spec {
    let ((sender, inbox), (store, loads)) = (mpsc::channel(8), mpsc::channel(8));
    let actor = tc.task("actor", Cache::new(inbox, store, bug).run());
    let (inbox, store) = (tc.input("inbox", sender), tc.output("store", loads));
    let values = tc.replies("values");
    seq((
        repeat(2, ask(&inbox, &values, |reply| Message::Get { key: "apples", reply })),
        close(&inbox),
        load(&store, "apples", drop),
        expect(values.sends(None)),
        load(&store, "apples", |reply| reply.send(3).unwrap()),
        expect(values.sends(Some(3))),
        expect(store.closes()),
        expect(actor.ends()),
    ))
}
