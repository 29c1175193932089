//! Children: their life, their channels, and ports delegated to them.

use kompics_testing::prelude::*;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::{on_every_runtime, time_to_pass};
use crate::support::*;

/// Delegates its port to a child that provides the same one.
pub struct Shell<C> {
    unborn: Option<C>,
    pub child: Option<ComponentRef<C>>,
    journal: Journal,
}

impl<C> Shell<C> {
    pub fn around(child: C) -> Self {
        Self { unborn: Some(child), child: None, journal: Journal::default() }
    }

    fn writing(self, journal: &Journal) -> Self {
        Self { journal: journal.clone(), ..self }
    }
}

#[async_trait]
impl<C: Provide<Orders>> Component for Shell<C> {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        let child = ctx.create(self.unborn.take().ok_or("started twice")?);
        ctx.delegate_provided(&child.provided::<Orders>());
        self.child = Some(child);
        tokio::task::yield_now().await;
        self.journal.write("shell", "starts");
        Ok(())
    }

    async fn on_stop(&mut self, _: &mut Context<Self>) -> Handled {
        tokio::task::yield_now().await;
        self.journal.write("shell", "stops");
        Ok(())
    }
}

impl<C: Provide<Orders>> Provide<Orders> for Shell<C> {}

type Wiring = Box<dyn FnOnce(&mut Context<Composite>) + Send>;

/// Builds its inside with a closure, and has handlers for the ports that this does not delegate.
struct Composite {
    wiring: Option<Wiring>,
    heard: Vec<u32>,
}

fn composite(wiring: impl FnOnce(&mut Context<Composite>) + Send + 'static) -> Composite {
    Composite { wiring: Some(Box::new(wiring)), heard: Vec::new() }
}

#[async_trait]
impl Component for Composite {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.wiring.take().ok_or("started twice")?(ctx);
        Ok(())
    }
}

#[async_trait]
impl Provide<PingPong> for Composite {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        ctx.reply::<PingPong>(Pong(n + 100));
        Ok(())
    }
}

impl Require<PingPong> for Composite {}

#[async_trait]
impl Require<Orders> for Composite {
    async fn handle(&mut self, n: u32, _: &mut Context<Self>) -> Handled {
        self.heard.push(n);
        Ok(())
    }
}

#[test]
fn start_and_stop_go_from_parent_to_child_to_any_depth() {
    on_every_runtime(|| async {
        let (mut tc, journal) = (TestContext::new(), Journal::default());
        let inner = Shell::around(Puppet::default().writing("leaf", &journal)).writing(&journal);
        tc.under_test(Shell::around(inner).writing(&journal));
        tc.body(()).check().await.unwrap();
        assert_eq!(journal.take(), ["shell starts", "shell starts", "leaf starts"]);
        tc.shutdown().await.unwrap();
        assert_eq!(journal.take(), ["shell stops", "shell stops", "leaf stops"]);
    });
}

#[test]
fn a_delegated_port_is_observed_once_and_replies_find_their_way_back() {
    on_every_runtime(|| async {
        let mut tc = TestContext::new();
        let port = tc.under_test(Shell::around(Shell::around(Puppet::default()))).provided();
        let (asker, client) = audience(&mut tc, &port);
        let (bystander, _) = audience(&mut tc, &port);
        tc.body((
            emit(&client, all([Reply(1), Say(2)])),
            expect(port.receives_any()),
            trigger(&port, Reply(3)),
            [1, 2, 3].map(|n| expect(port.sends(n))),
            inspect(&asker, |a| assert_eq!(a.heard, [1, 2])),
            inspect(&bystander, |a| assert_eq!(a.heard, [2])),
        ));
        tc.check().await.unwrap();
    });
}

#[tokio::test]
async fn a_request_that_comes_before_the_parent_has_started_reaches_the_child() {
    let mut tc = TestContext::new();
    let client = tc.peer(Pinger::sending([1, 2]));
    let server = tc.peer(composite(|ctx| {
        let child = ctx.create(Ponger::default());
        ctx.delegate_provided(&child.provided::<PingPong>());
    }));
    tc.connect(&server.provided::<PingPong>(), &client.required());
    tc.body(inspect(&client, |c| assert_eq!(c.pongs, [1, 2]))).check().await.unwrap();
}

#[tokio::test]
async fn a_required_port_can_be_delegated_and_a_reply_reaches_only_the_child_that_asked() {
    let (sender, children) = std::sync::mpsc::channel();
    let mut tc = TestContext::new();
    let parent = tc.under_test(composite(move |ctx| {
        for n in [1, 2] {
            let child = ctx.create(Pinger::sending([n]));
            ctx.delegate_required(&child.required::<PingPong>());
            sender.send(child).unwrap();
        }
    }));
    let port = parent.required::<PingPong>();
    let server = tc.peer(composite(|_| ()));
    tc.connect(&server.provided(), &port);
    tc.body([1, 2].map(|n| expect(port.sends(Ping(n)))));
    tc.body([101, 102].map(|n| expect(port.receives(Pong(n)))));
    tc.body(trigger(&port, Pong(7))).check().await.unwrap();
    for expected in [[101, 7], [102, 7]] {
        let child = children.try_recv().unwrap();
        assert_eq!(child.read(|c| c.pongs.clone()).await, expected);
    }
}

#[tokio::test]
async fn the_parent_handles_its_port_again_once_the_delegation_ends() {
    for stops_child in [false, true] {
        let mut tc = TestContext::new();
        let parent = tc.under_test(composite(move |ctx| {
            let child = ctx.create(Ponger::default());
            let channel = ctx.delegate_provided(&child.provided::<PingPong>());
            if stops_child { ctx.stop(&child) } else { channel.disconnect() }
        }));
        let port = parent.provided::<PingPong>();
        tc.body((trigger(&port, Ping(1)), expect(port.sends(Pong(101))))).check().await.unwrap();
    }
}

#[tokio::test]
async fn channels_between_children_are_not_observed_and_can_be_filtered() {
    let (sender, children) = std::sync::mpsc::channel();
    let mut tc = TestContext::new();
    tc.under_test(composite(move |ctx| {
        let server = ctx.create(Ponger::default()).provided::<PingPong>();
        let client = ctx.create(Pinger::sending(1..=4));
        ctx.connect_filtered(&server, &client.required(), |ping| ping.0 > 1, |pong| pong.0 < 4);
        sender.send(client).unwrap();
    }));
    assert!(tc.body(()).check().await.unwrap().trace().is_empty());
    assert_eq!(children.try_recv().unwrap().read(|c| c.pongs.clone()).await, [2, 3]);
}

#[tokio::test]
async fn a_parent_talks_to_its_child_unobserved() {
    let mut tc = TestContext::new();
    let parent = tc.under_test(composite(|ctx| {
        let child = ctx.create(Puppet::default());
        ctx.connect(&child.provided::<Orders>(), &ctx.required());
        ctx.request::<Orders>(all([Reply(1), Say(2)]));
    }));
    tc.body(inspect(&parent, |p| assert_eq!(p.heard, [1, 2]))).check().await.unwrap();
}

#[tokio::test]
async fn a_port_with_channels_inside_and_outside_is_observed_for_the_outside() {
    let mut tc = TestContext::new();
    let parent = tc.under_test(composite(|ctx| {
        let child = ctx.create(Puppet::default());
        ctx.connect(&child.provided::<Orders>(), &ctx.required());
        ctx.request::<Orders>(Reply(1));
    }));
    let port = parent.required::<Orders>();
    let outside = tc.peer(Puppet::default());
    tc.connect(&outside.provided(), &port);
    tc.body((expect(port.sends(Reply(1))), expect(port.receives(1))));
    tc.body(inspect(&parent, |p| assert_eq!(p.heard, [1, 1]))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_stopped_child_finishes_its_mailbox_and_loses_its_timers() {
    let (mut tc, journal) = (TestContext::new(), Journal::default());
    let child = Puppet::default().writing("child", &journal).starting_with(every(10, Note(9)));
    tc.under_test(composite(|ctx| {
        let child = ctx.create(child);
        ctx.connect(&child.provided::<Orders>(), &ctx.required());
        ctx.request::<Orders>(Note(1));
        ctx.stop(&child);
        ctx.request::<Orders>(Note(2));
    }));
    assert_eq!(time_to_pass(&mut tc, ()).await, ms(0));
    assert_eq!(journal.take(), ["child starts", "child notes 1", "child stops"]);
}

#[tokio::test]
async fn managing_a_stranger_is_a_fault() {
    type Misuse = fn(&mut Context<Composite>, ComponentRef<Ponger>);
    let misuses: [(&str, Misuse); 3] = [
        ("cannot stop", |ctx, stranger| ctx.stop(&stranger)),
        ("cannot connect", |ctx, it| {
            drop(ctx.connect(&it.provided::<PingPong>(), &ctx.required()))
        }),
        ("cannot delegate", |ctx, it| drop(ctx.delegate_provided(&it.provided::<PingPong>()))),
    ];
    for (words, misuse) in misuses {
        let mut tc = TestContext::new();
        let stranger = tc.peer(Ponger::default());
        tc.under_test(composite(move |ctx| misuse(ctx, stranger)));
        let words = [words, "Ponger is not a child of Composite"];
        assert_fails(tc.body(()).check().await, FailureKind::Fault, &words);
    }
}

#[tokio::test(start_paused = true)]
async fn inspect_waits_for_grandchildren_and_names_the_one_that_is_stuck() {
    let mut tc = TestContext::new();
    let shell = tc.under_test(Shell::around(Shell::around(Puppet::default())));
    let port = shell.provided::<Orders>();
    tc.body((trigger(&port, Sleep(500)), inspect(&shell, |_| true)));
    let report = tc.check().await.unwrap();
    assert_eq!(report.trace().iter().next_back().unwrap().time(), ms(500));

    tc.body((trigger(&port, Hang), inspect(&shell, |_| true)));
    assert_fails(tc.check().await, FailureKind::Stuck, &["Puppet has not finished handling Hang"]);
}

#[tokio::test]
async fn a_child_can_be_inspected_and_its_ports_cannot_be_observed() {
    let mut tc = TestContext::new();
    let shell = tc.under_test(Shell::around(Puppet::default()));
    tc.body(trigger(&shell.provided::<Orders>(), Note(1))).check().await.unwrap();
    let child = shell.read(|shell| shell.child.clone()).await.unwrap();
    tc.body(inspect(&child, |c| c.notes == [1])).check().await.unwrap();

    tc.body(expect(child.provided::<Orders>().sends(1)));
    assert_fails(tc.check().await, FailureKind::InvalidSpec, &["child"]);
}

#[tokio::test]
async fn children_that_fault_together_are_escalated_and_resumed_one_by_one() {
    let (mut tc, journal) = (TestContext::new(), Journal::default());
    let children = ["a", "b"].map(|name| Puppet::default().writing(name, &journal));
    let parent = tc.under_test(composite(|ctx| {
        for child in children {
            let child = ctx.create(child);
            ctx.connect(&child.provided::<Orders>(), &ctx.required());
        }
        ctx.request::<Orders>(Fail);
        ctx.request::<Orders>(Note(1));
    }));
    tc.body(repeat(2, expect(parent.faults()))).check().await.unwrap();
    assert_eq!(journal.take(), ["a starts", "b starts", "a notes 1", "b notes 1"]);
}
