//! What a parent makes of a child's fault.

use kompics_testing::prelude::*;

use crate::hierarchy::Shell;
use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::on_every_runtime;
use crate::support::*;

#[derive(Clone, Copy)]
pub enum Policy {
    Always(Supervision),
    /// Stops the child, and puts a new one in its place.
    Restart,
    Panic,
}

/// Delegates its port to a child, and deals with that child's faults.
pub struct Supervisor<C> {
    policy: Policy,
    make_child: Box<dyn Fn() -> C + Send>,
    delegation: Option<kompics_testing::Channel>,
    child: Option<ComponentRef<C>>,
    /// The message of each fault, and whether it was the child's own.
    pub seen: Vec<(String, bool)>,
}

impl<C: Provide<Orders>> Supervisor<C> {
    pub fn new(policy: Policy, make_child: impl Fn() -> C + Send + 'static) -> Self {
        let make_child = Box::new(make_child);
        Self { policy, make_child, delegation: None, child: None, seen: Vec::new() }
    }

    fn hire(&mut self, ctx: &mut Context<Self>) {
        let child = ctx.create((self.make_child)());
        let delegation = ctx.delegate_provided(&child.provided::<Orders>());
        if let Some(old) = self.delegation.replace(delegation) {
            old.disconnect();
        }
        self.child = Some(child);
    }
}

#[async_trait]
impl<C: Provide<Orders>> Component for Supervisor<C> {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.hire(ctx);
        Ok(())
    }

    async fn on_child_fault(&mut self, fault: &Fault, ctx: &mut Context<Self>) -> Supervision {
        let is_own = self.child.as_ref().is_some_and(|child| fault.is_from(child));
        self.seen.push((fault.message().to_owned(), is_own));
        match self.policy {
            Policy::Always(decision) => decision,
            Policy::Restart => {
                self.hire(ctx);
                Supervision::Stop
            }
            Policy::Panic => panic!("the supervisor blew up"),
        }
    }
}

#[async_trait]
impl<C: Provide<Orders>> Provide<Orders> for Supervisor<C> {
    /// Says 0 once there is no child to serve the port.
    async fn handle(&mut self, _: Order, ctx: &mut Context<Self>) -> Handled {
        ctx.indicate::<Orders>(0);
        Ok(())
    }
}

fn journaling(journal: &Journal) -> impl Fn() -> Puppet + Send + use<> {
    let journal = journal.clone();
    move || Puppet::default().writing("child", &journal)
}

#[test]
fn a_resumed_child_keeps_its_state_and_the_spec_sees_no_fault() {
    on_every_runtime(|| async {
        let (mut tc, journal) = (TestContext::new(), Journal::default());
        let policy = Policy::Always(Supervision::Resume);
        let parent = tc.under_test(Supervisor::new(policy, journaling(&journal)));
        let port = parent.provided::<Orders>();
        tc.body([Note(1), Panic("boom"), Note(2)].map(|order| trigger(&port, order)));
        tc.body(inspect(&parent, |p| p.seen == [("boom".to_owned(), true)]));
        tc.check().await.unwrap();
        assert_eq!(journal.take(), ["child starts", "child notes 1", "child notes 2"]);
    });
}

#[tokio::test(start_paused = true)]
async fn a_stopped_child_handles_nothing_that_was_behind_the_fault() {
    let (mut tc, journal) = (TestContext::new(), Journal::default());
    let policy = Policy::Always(Supervision::Stop);
    let port = tc.under_test(Supervisor::new(policy, journaling(&journal))).provided::<Orders>();
    tc.body((trigger(&port, all([Sleep(5), Fail])), trigger(&port, Note(1)), quiet(ms(10))));
    tc.body((trigger(&port, Say(1)), expect(port.sends(0)))).check().await.unwrap();
    assert_eq!(journal.take(), ["child starts", "child stops"]);
}

#[tokio::test]
async fn a_parent_can_replace_a_child() {
    let (mut tc, journal) = (TestContext::new(), Journal::default());
    let parent = tc.under_test(Supervisor::new(Policy::Restart, journaling(&journal)));
    let port = parent.provided::<Orders>();
    tc.body(repeat(2, (trigger(&port, Fail), trigger(&port, Say(1)), expect(port.sends(1)))));
    tc.check().await.unwrap();
    let count = |entries: &[String], what| entries.iter().filter(|it| *it == what).count();
    let entries = journal.take();
    assert_eq!((count(&entries, "child starts"), count(&entries, "child stops")), (3, 2));
}

#[tokio::test]
async fn by_default_a_fault_rises_to_the_check_and_names_its_source() {
    let mut tc = TestContext::new();
    let port = tc.under_test(Shell::around(Shell::around(Puppet::default()))).provided::<Orders>();
    tc.body(trigger(&port, Panic("boom")));
    assert_fails(tc.check().await, FailureKind::Fault, &["Puppet panicked while handling", "boom"]);
}

#[test]
fn matching_an_escalated_fault_resumes_the_whole_line() {
    on_every_runtime(|| async {
        let mut tc = TestContext::new();
        let shell = tc.under_test(Shell::around(Shell::around(Puppet::default())));
        let port = shell.provided::<Orders>();
        tc.body([Fail, Say(1), Fail, Say(2)].map(|order| trigger(&port, order)));
        tc.body([1, 2].map(|n| (expect(shell.faults()), expect(port.sends(n)))));
        tc.check().await.unwrap();
    });
}

#[tokio::test]
async fn a_grandparent_decides_for_the_whole_line() {
    for (decision, said, stops) in [(Supervision::Resume, 1, false), (Supervision::Stop, 0, true)] {
        let (mut tc, journal) = (TestContext::new(), Journal::default());
        let leaf = journaling(&journal);
        let top = Supervisor::new(Policy::Always(decision), move || Shell::around(leaf()));
        let top = tc.under_test(top);
        let port = top.provided::<Orders>();
        tc.body((trigger(&port, Panic("boom")), trigger(&port, Say(1)), expect(port.sends(said))));
        tc.body(inspect(&top, |t| t.seen == [("boom".to_owned(), false)])).check().await.unwrap();
        assert_eq!(journal.take().contains(&"child stops".to_owned()), stops);
    }
}

#[tokio::test]
async fn a_panic_in_the_supervisor_is_its_own_fault_and_keeps_the_cause() {
    let mut tc = TestContext::new();
    let port = tc.under_test(Supervisor::new(Policy::Panic, Puppet::default)).provided::<Orders>();
    tc.body(trigger(&port, Fail));
    let words = ["on_child_fault", "the supervisor blew up", "invalid digit"];
    assert_fails(tc.check().await, FailureKind::Fault, &words);
}

#[tokio::test]
async fn a_fault_while_a_child_is_being_stopped_goes_to_the_parent_too() {
    let mut tc = TestContext::new();
    let child = || Puppet::default().stopping_with(Panic("second"));
    let parent = tc.under_test(Supervisor::new(Policy::Always(Supervision::Stop), child));
    tc.body(trigger(&parent.provided::<Orders>(), Panic("first"))).check().await.unwrap();
    let seen = parent.read(|p| p.seen.clone()).await;
    assert_eq!(seen, [("first".to_owned(), true), ("second".to_owned(), true)]);
}

#[tokio::test]
async fn a_fault_of_a_child_whose_parent_has_stopped_fails_the_shutdown() {
    let mut tc = TestContext::new();
    let child = || Puppet::default().stopping_with(Panic("boom"));
    tc.under_test(Supervisor::new(Policy::Always(Supervision::Resume), child));
    tc.body(()).check().await.unwrap();
    assert_fails(tc.shutdown().await, FailureKind::Fault, &["Puppet panicked in `on_stop`"]);
}
