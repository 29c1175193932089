//! `crash` and `restart` as steps.

use std::sync::{Arc, Mutex};

use kompics_testing::Fate;
use tokio::time::sleep;

use crate::fixtures::*;
use crate::support::{Ping, PingPong, Pinger, Pong, Ponger};

#[derive(Clone, Default)]
struct Journal(Arc<Mutex<Vec<String>>>);

impl Journal {
    fn note(&self, who: &str, what: &str) {
        self.0.lock().unwrap().push(format!("{who} {what}"));
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

/// Has a timer, a future and a child, each of which ends after 100 ms. A ping takes as long.
struct Busy {
    name: &'static str,
    journal: Journal,
    pings: Vec<u32>,
}

impl Busy {
    fn new(name: &'static str, journal: &Journal) -> Self {
        Self { name, journal: journal.clone(), pings: Vec::new() }
    }
}

#[async_trait]
impl Component for Busy {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        if self.name != "child" {
            ctx.create(Self::new("child", &self.journal));
        }
        ctx.after(ms(100), "timer");
        let (name, journal) = (self.name, self.journal.clone());
        ctx.spawn(async move {
            sleep(ms(100)).await;
            journal.note(name, "wakes");
            "future"
        });
        Ok(())
    }

    async fn on_stop(&mut self, _: &mut Context<Self>) -> Handled {
        self.journal.note(self.name, "stops");
        Ok(())
    }
}

#[async_trait]
impl Receive<&'static str> for Busy {
    async fn receive(&mut self, what: &'static str, _: &mut Context<Self>) -> Handled {
        self.journal.note(self.name, what);
        Ok(())
    }
}

#[async_trait]
impl Provide<PingPong> for Busy {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        self.pings.push(n);
        sleep(ms(100)).await;
        ctx.indicate::<PingPong>(Pong(n));
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn timers_futures_and_children_go_with_no_on_stop() -> Result<(), Failure> {
    for mut tc in contexts() {
        let journal = Journal::default();
        let node = tc.under_test(Busy::new("old", &journal));
        tc.body((quiet(ms(50)), node.crash(), quiet(ms(500)))).check().await?;
        tc.shutdown().await?;
        assert_eq!(journal.take(), [""; 0]);
        assert_eq!(Arc::strong_count(&journal.0), 1, "a state or a future has been kept");
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn only_the_new_state_runs_after_a_restart_and_it_stops_as_usual() -> Result<(), Failure> {
    let (mut tc, journal) = (TestContext::new(), Journal::default());
    let node = tc.under_test(Busy::new("old", &journal));
    tc.body((quiet(ms(50)), node.restart(|old| Busy::new("new", &old.journal)), quiet(ms(99))));
    tc.set_quiet_period(ms(0)).check().await?;
    assert_eq!(journal.take(), [""; 0]);
    tc.body(quiet(ms(10))).check().await?;
    let mut ends = journal.take();
    ends.sort();
    let of = |who| ["future", "timer", "wakes"].map(|what| format!("{who} {what}"));
    assert_eq!(ends, [of("child"), of("new")].concat());
    tc.shutdown().await?;
    assert_eq!(journal.take(), ["new stops", "child stops"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_waiting_handler_and_the_mailbox_go_too() -> Result<(), Failure> {
    for mut tc in contexts() {
        let node = tc.under_test(Busy::new("old", &Journal::default()));
        let (port, pings) = (node.provided::<PingPong>(), tc.states([&node], |it| it.pings.len()));
        tc.body((
            (trigger(&port, Ping(1)), trigger(&port, Ping(2)), quiet(ms(50))),
            node.crash(),
            inspect(&node, |it| it.pings == [1]),
            pings.satisfy(|all| all == [1]).holds(),
            node.restart(|old| Busy::new("new", &old.journal)),
            quiet(ms(500)),
            inspect(&node, |it| it.pings.is_empty()),
        ));
        tc.check().await?;
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn what_arrives_while_it_is_down_is_lost() -> Result<(), Failure> {
    for mut tc in contexts() {
        let c = Cluster::of(&mut tc, [Node::idle().at(10, 1, 1).at(30, 1, 3), Node::idle()]);
        tc.body((
            c.nodes[1].crash(),
            trigger(&c.port(1), packet(1, 2)),
            quiet(ms(20)),
            c.nodes[1].restart(Node::marked),
            expect(c.net.delivers_any()),
            c.has(1, [0, 3]).holds(),
        ));
        let report = tc.check().await?;
        assert!(with_fate(report.trace(), Fate::Lost)[0].contains("value: 1"));
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn what_it_has_sent_stays_in_flight() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [1, 2]), Node::idle()]);
    tc.body((
        c.nodes[0].crash(),
        repeat(2, expect(c.net.delivers_any())),
        c.has(1, [1, 2]).holds(),
    ));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_packet_in_flight_reaches_the_new_state() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [7]), Node::idle()]);
    tc.allow(anything()).body((c.nodes[1].restart(Node::marked), c.has(1, [0, 7]).holds()));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_restart_keeps_channels_handles_and_the_name() {
    let mut tc = TestContext::strict();
    let ponger = tc.under_test(Ponger::default());
    let pinger = tc.under_test(Pinger::sending([1])).named("caller");
    tc.connect(&ponger.provided::<PingPong>(), &pinger.required());
    tc.allow(anything()).body((
        inspect(&pinger, |it| it.pongs == [1]),
        ponger.restart(|old| Ponger { pings: std::mem::take(&mut old.pings) }),
        pinger.restart(|_| Pinger::sending([2])),
        inspect(&pinger, |it| it.pongs == [2]),
    ));
    tc.check().await.unwrap();
    assert_eq!(ponger.read(|it| it.pings.clone()).await, [1, 2]);
    tc.body(inspect(&pinger, |_| false));
    assert_fails(tc.check().await, FailureKind::Inspection, &["caller"]);
}

#[tokio::test(start_paused = true)]
async fn what_a_peer_sends_to_a_crashed_component_is_lost() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let (ponger, pinger) = (tc.under_test(Ponger::default()), tc.peer(Pinger::sending([1])));
    tc.connect(&ponger.provided::<PingPong>(), &pinger.required());
    tc.body((ponger.crash(), inspect(&ponger, |it| it.pings.is_empty()))).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn crashes_and_restarts_can_be_repeated_and_span_checks() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 1);
    let node = &c.nodes[0];
    tc.body((repeat(3, node.restart(Node::marked)), node.crash(), node.crash())).check().await?;
    assert_eq!(node.read(|it| it.got.len()).await, 3);
    tc.body((node.restart(Node::marked), c.has(0, [0; 4]).holds())).check().await?;
    tc.shutdown().await
}

#[tokio::test(start_paused = true)]
async fn a_component_restarts_after_an_expected_fault() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 1);
    tc.body((
        trigger(&c.port(0), packet(0, POISON)),
        expect(c.nodes[0].faults()),
        c.nodes[0].restart(Node::marked),
        trigger(&c.port(0), packet(0, 1)),
        c.has(0, [0, 1]).holds(),
    ));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_crash_hides_no_fault() {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 1);
    tc.body((trigger(&c.port(0), packet(0, POISON)), c.nodes[0].restart(Node::forgetful)));
    assert_fails(tc.check().await, FailureKind::Fault, &["poisoned"]);
}

#[tokio::test(start_paused = true)]
async fn a_failure_says_which_component_is_down() {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::idle().at(10, 1, 7), Node::idle()]);
    tc.body((c.nodes[0].crash(), expect(c.net.delivers_any())));
    assert_fails(tc.check().await, FailureKind::Missing, &["n0", "crash", "no timer is set"]);
}
