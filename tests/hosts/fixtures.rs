//! Short ways to make hosts, and to say what a search has to see.

use std::collections::BTreeSet;
use std::fmt::Debug;
pub use std::future::pending;
use std::panic::Location;
pub use std::sync::{Arc, Mutex};
pub use std::time::Duration;

pub use kompics_testing::FailureKind::{Fault, Inspection, InvalidSpec, Missing, Unexpected};
pub use kompics_testing::prelude::*;
pub use kompics_testing::{Disk, Host, Network, Socket, choose, once, show};
use kompics_testing::{Explore, HostOutput};
pub use tokio::task::{spawn_blocking, spawn_local, yield_now};
pub use tokio::time::{Instant, sleep, timeout};

pub use crate::support::{assert_fails, ms, share_of};

pub const YEAR: Duration = Duration::from_secs(365 * 86_400);

pub const fn micros(count: u64) -> Duration {
    Duration::from_micros(count)
}

/// Hosts with timers cost something for each millisecond, so this shortens the waits.
pub fn hurry(tc: &mut TestContext) -> &mut TestContext {
    tc.set_quiet_period(ms(30)).set_timeout(ms(500))
}

pub fn context() -> TestContext {
    let mut tc = TestContext::strict();
    hurry(&mut tc);
    tc
}

/// Lets any number of closures use a value, with no clones.
pub fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

/// What has happened, in its order.
pub struct Log<T>(Mutex<Vec<T>>);

pub fn log<T>() -> &'static Log<T> {
    leak(Log(Mutex::default()))
}

impl<T: Clone> Log<T> {
    pub fn push(&self, entry: T) {
        self.0.lock().unwrap().push(entry);
    }

    pub fn all(&self) -> Vec<T> {
        self.0.lock().unwrap().clone()
    }

    /// Adds an entry, and says whether it is the first.
    pub fn is_first(&self, entry: T) -> bool {
        self.push(entry);
        self.all().len() == 1
    }
}

pub struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// A host that runs a clone of `main` at each boot.
#[track_caller]
pub fn host<T: HostOutput + 'static>(
    tc: &mut TestContext,
    name: &str,
    main: impl AsyncFnOnce() -> T + Clone + Send + 'static,
) -> Host {
    tc.host(name, move || {
        let main = main.clone();
        async move { main().await }
    })
}

/// Keeps a host up.
pub async fn idle() {
    pending().await
}

/// The address that it goes to, and a value.
pub type Packet = (u8, u32);
pub type Net = Network<Packet, u8>;

pub fn network(tc: &mut TestContext) -> Net {
    tc.network(|(to, _): &Packet| *to)
}

/// A host named `h0`, `h1` and so on, which has joined at that address.
pub fn member(
    tc: &mut TestContext,
    net: &Net,
    address: u8,
    main: impl AsyncFnOnce(Socket<Packet>) + Clone + Send + 'static,
) -> Host {
    let own = net.clone();
    let host = host(tc, &format!("h{address}"), async move || main(own.socket()).await);
    net.join_host(address, &host);
    host
}

/// A member that logs each value that it receives.
pub fn listener(tc: &mut TestContext, net: &Net, address: u8, got: &'static Log<u32>) -> Host {
    member(tc, net, address, async move |socket| {
        loop {
            got.push(socket.recv().await.1);
        }
    })
}

/// A member that sends each value at its time in milliseconds, and then exits.
pub fn sender(tc: &mut TestContext, net: &Net, address: u8, plan: &[(u64, Packet)]) -> Host {
    let plan = plan.to_vec();
    member(tc, net, address, async move |socket| {
        let start = Instant::now();
        for (time, packet) in plan {
            if start.elapsed() < ms(time) {
                sleep(ms(time) - start.elapsed()).await;
            }
            socket.send(packet);
        }
    })
}

/// A component that sends each packet on to one address, with its value raised by one.
pub struct Relay(pub u8);

pub struct Wire;

impl PortType for Wire {
    type Request = Packet;
    type Indication = Packet;
}

impl Component for Relay {}

#[async_trait]
impl Require<Wire> for Relay {
    async fn handle(&mut self, (_, value): Packet, ctx: &mut Context<Self>) -> Handled {
        ctx.request::<Wire>((self.0, value + 1));
        Ok(())
    }
}

/// Joins a plain task that does what a `Relay` does.
pub fn plain_relay(tc: &mut TestContext, net: &Net, address: u8, next: u8) {
    let (send, sent) = tokio::sync::mpsc::channel(8);
    let (deliver, mut inbox) = tokio::sync::mpsc::channel::<Packet>(8);
    tc.spawn("relay", async move {
        while let Some((_, value)) = inbox.recv().await {
            send.send((next, value + 1)).await.unwrap();
        }
    });
    net.join_plain(address, &tc.output("from relay", sent), &tc.input("to relay", deliver));
}

pub fn search<F: FnMut(&mut TestContext)>(runs: usize, is_isolated: bool, build: F) -> Explore<F> {
    let search = explore(runs, build).strict();
    if is_isolated { search.assume_isolated() } else { search }
}

/// What the runs of an exhaustive search have logged. Every event is allowed.
///
/// A search with runs to spare also repeats its orders hundreds of times, so this first tries a
/// budget of exactly `likely_runs`.
pub async fn logs_of<T: Clone + Ord + 'static>(
    likely_runs: usize,
    build: impl Fn(&mut TestContext, &'static Log<T>),
) -> (BTreeSet<Vec<T>>, Exploration) {
    for budget in [likely_runs, 5_000] {
        let mut logs = Vec::new();
        let verdict = search(budget, false, |tc| {
            let log = log();
            build(hurry(tc).allow(anything()).body(()), log);
            logs.push(log);
        });
        let exploration = verdict.await.unwrap();
        if exploration.is_exhaustive() {
            return (logs.iter().map(|log| log.all()).collect(), exploration);
        }
    }
    panic!("the search is not exhaustive");
}

/// Asserts that a search comes to exactly these logs.
pub async fn assert_logs<T: Clone + Ord + Debug + 'static>(
    expected: &[&[T]],
    build: impl Fn(&mut TestContext, &'static Log<T>),
) {
    let (logs, exploration) = logs_of(expected.len(), build).await;
    assert_eq!(logs, expected.iter().map(|log| log.to_vec()).collect(), "{exploration}");
}

/// Asserts that the test passes plainly, that each kind of search makes it fail with at most this
/// many departures, and that the schedule's text repeats the failure in a plain check.
pub async fn assert_found(
    (kind, departures): (FailureKind, usize),
    phrases: &[&str],
    build: impl Fn(&mut TestContext),
) {
    let build = |tc: &mut TestContext| build(hurry(tc));
    let mut tc = TestContext::strict();
    build(&mut tc);
    tc.check().await.unwrap();

    for is_isolated in [false, true] {
        let found = assert_fails(search(500, is_isolated, build).await, kind, phrases);
        assert!(found.schedule().departures() <= departures, "{found}");

        let mut tc = TestContext::strict();
        build(&mut tc);
        tc.replay(found.schedule().to_string().parse().unwrap());
        let replayed = assert_fails(tc.check().await, kind, phrases);
        assert_eq!(replayed.trace().to_string(), found.trace().to_string());
    }
}

#[track_caller]
pub fn assert_at(failure: &Failure, line: u32) {
    let (location, caller) = (failure.location(), Location::caller());
    assert_eq!((location.file(), location.line()), (caller.file(), line), "\n{failure}");
}
