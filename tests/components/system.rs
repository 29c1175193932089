//! `System`: the same components, outside a test.

use std::sync::mpsc::{Receiver, Sender, channel};

use futures::StreamExt;
use kompics_testing::Listener;
use kompics_testing::prelude::*;
use tokio::time::{Instant, sleep};

use crate::hierarchy::Shell;
use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::on_every_runtime;
use crate::supervision::{Policy, Supervisor};
use crate::support::*;

fn running(component: impl Provide<Orders>) -> (System, Provided<Orders>, Listener<u32>) {
    let system = System::new();
    let port = system.create(component).provided();
    let listener = system.listen(&port);
    system.start();
    (system, port, listener)
}

#[test]
fn events_flow_in_order_and_shutdown_lets_them_finish() {
    on_every_runtime(|| async {
        let system = System::new();
        let client = system.create(Pinger::sending(0..500)).required::<PingPong>();
        let server = system.create(Ponger::default()).provided::<PingPong>();
        system.connect(&server, &client);
        let pongs = system.listen(&server);
        system.start();
        system.shutdown().await.unwrap();
        assert_eq!(pongs.collect::<Vec<_>>().await, Vec::from_iter((0..500).map(Pong)));
    });
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn components_run_in_parallel() {
    /// Keeps its thread until the other has arrived.
    struct Meeter(Sender<()>, Receiver<()>);
    #[async_trait]
    impl Component for Meeter {
        async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
            self.0.send(())?;
            Ok(self.1.recv_timeout(ms(10_000))?)
        }
    }

    let ((to_first, first), (to_second, second)) = (channel(), channel());
    let mut system = System::new();
    system.create(Meeter(to_second, first));
    system.create(Meeter(to_first, second));
    system.set_timeout(ms(20_000)).start();
    system.shutdown().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_component_waits_for_start_and_keeps_what_was_sent_before() {
    let system = System::new();
    let puppet = system.create(Puppet::default().starting_with(Note(1)));
    system.send(&puppet.provided::<Orders>(), Note(2));
    sleep(ms(10)).await;
    assert!(puppet.read(|p| p.notes.is_empty()).await);
    system.start();
    system.start();
    assert_eq!(puppet.read(|p| p.notes.clone()).await, [1, 2]);
}

#[test]
fn what_is_sent_right_after_start_reaches_the_delegate() {
    on_every_runtime(|| async {
        let (system, port, said) = running(Shell::around(Shell::around(Puppet::default())));
        (0..100).for_each(|n| system.send(&port, Reply(n)));
        system.shutdown().await.unwrap();
        assert_eq!(said.collect::<Vec<_>>().await, Vec::from_iter(0..100));
    });
}

#[tokio::test]
async fn a_listener_gets_indications_and_the_replies_to_send() {
    let (system, port, said) = running(Puppet::default());
    let client = system.create(Audience::default());
    system.connect(&port, &client.required());
    system.start();
    drop(system.listen(&port));
    system.send(&port, all([Reply(1), Say(2)]));
    assert_eq!(said.take(2).collect::<Vec<_>>().await, [1, 2]);
    assert_eq!(client.read(|c| c.heard.clone()).await, [2]);
}

#[tokio::test]
async fn channels_can_be_filtered_and_disconnected() {
    let (system, port, mut said) = running(Puppet::default());
    let client = system.create(Audience::default());
    let channel = system.connect_filtered(&port, &client.required(), |_| true, |n| n % 2 == 0);
    system.start();
    system.send(&port, all([Say(2), Say(3)]));
    assert_eq!((said.recv().await, said.recv().await), (Some(2), Some(3)));
    channel.disconnect();
    system.send(&port, Say(4));
    assert_eq!(said.recv().await, Some(4));
    assert_eq!(client.read(|c| c.heard.clone()).await, [2]);
}

#[tokio::test(start_paused = true)]
async fn timers_and_futures_run_on_tokios_clock_and_can_be_cancelled() {
    let start = Instant::now();
    let (_system, _, mut said) = running(Puppet::default().starting_with(all([
        every(20, Say(1)),
        after(30, Say(2)),
        spawn(50, all([Say(3), Cancel(0), Cancel(3)])),
        after(55, Say(9)),
        after(500, Say(4)),
    ])));
    for (n, time) in [(1, 20), (2, 30), (1, 40), (3, 50), (4, 500)] {
        assert_eq!((said.recv().await, start.elapsed()), (Some(n), ms(time)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_message_is_not_handled_even_from_the_mailbox() {
    for later in [after(5, Say(1)), every(5, Say(1)), spawn(5, Say(1))] {
        let orders = all([later, Sleep(20), Cancel(0), after(100, Say(2))]);
        let (_system, _, mut said) = running(Puppet::default().starting_with(orders));
        assert_eq!(said.recv().await, Some(2));
    }
}

#[test]
fn an_unhandled_fault_stops_its_component_and_goes_to_the_owner() {
    on_every_runtime(|| async {
        let (mut system, port, mut said) = running(Puppet::default());
        system.send(&port, Panic("boom"));
        system.send(&port, Say(1));
        let fault = system.next_fault().await;
        assert_eq!((fault.component(), fault.message()), ("Puppet", "boom"));
        assert_eq!(said.recv().await, None);
        system.send(&port, Say(2));
        system.shutdown().await.unwrap();
    });
}

#[tokio::test]
async fn shutdown_returns_the_faults_that_nobody_asked_for() {
    let (system, port, _) = running(Shell::around(Puppet::default()));
    system.create(Puppet::default().stopping_with(Panic("in stop")).panicking_in_drop());
    system.start();
    system.send(&port, Panic("in a child"));
    let error = system.shutdown().await.unwrap_err();
    let messages: Vec<_> = error.faults().iter().map(Fault::message).collect();
    assert_eq!(messages, ["in a child", "in stop", "dropped badly"]);
    assert!(error.stuck().is_empty());
    assert!(error.to_string().contains("in `Drop`: dropped badly"), "{error}");
}

#[test]
fn a_supervised_fault_stays_inside() {
    on_every_runtime(|| async {
        let policy = Policy::Always(Supervision::Resume);
        let (system, port, said) = running(Supervisor::new(policy, Puppet::default));
        [Say(1), Fail, Say(2), Fail, Say(3)].into_iter().for_each(|it| system.send(&port, it));
        system.shutdown().await.unwrap();
        assert_eq!(said.collect::<Vec<_>>().await, [1, 2, 3]);
    });
}

#[tokio::test(start_paused = true)]
async fn shutdown_stops_in_the_order_of_creation_and_awaits_no_timer() {
    let (system, journal, start) = (System::new(), Journal::default(), Instant::now());
    let first = Puppet::default().writing("a", &journal).starting_with(every(100, Note(9)));
    system.create(first.stopping_with(all([Sleep(5), Note(1)])));
    system.create(Puppet::default().writing("b", &journal).starting_with(spawn(100, Note(9))));
    system.start();
    system.create(Puppet::default().writing("unstarted", &journal));
    system.shutdown().await.unwrap();
    assert_eq!(journal.take(), ["a starts", "b starts", "a stops", "a notes 1", "b stops"]);
    assert_eq!(start.elapsed(), ms(5));
}

#[tokio::test(start_paused = true)]
async fn shutdown_names_a_stuck_component_and_still_stops_the_others() {
    let (mut system, port, _) = running(Puppet::default());
    let journal = Journal::default();
    system.create(Puppet::default().writing("healthy", &journal));
    system.set_timeout(ms(50)).start();
    system.send(&port, Hang);
    let error = system.shutdown().await.unwrap_err();
    assert!(error.faults().is_empty());
    assert!(matches!(error.stuck(), [it] if it.starts_with("Puppet has not finished")), "{error}");
    assert_eq!(journal.take(), ["healthy starts", "healthy stops"]);
}

#[tokio::test(start_paused = true)]
async fn dropping_a_system_ends_its_components_without_on_stop() {
    let journal = Journal::default();
    let puppet = Puppet::default().writing("a", &journal).starting_with(every(10, Say(1)));
    let (system, _, mut said) = running(puppet);
    assert_eq!(said.recv().await, Some(1));
    drop(system);
    assert_eq!(said.recv().await, None);
    assert_eq!(journal.take(), ["a starts"]);
}

#[tokio::test]
#[should_panic(expected = "belongs to another system")]
async fn sending_to_a_port_of_another_system_panics() {
    let (_other, port, _) = running(Puppet::default());
    System::new().send(&port, Say(1));
}

#[tokio::test]
#[should_panic(expected = "cannot connect")]
async fn connecting_a_port_of_another_system_panics() {
    let (_other, port, _) = running(Puppet::default());
    let system = System::new();
    system.connect(&port, &system.create(Audience::default()).required());
}

#[test]
fn shutdown_waits_for_a_child_that_is_being_resumed() {
    on_every_runtime(|| async {
        let system = System::new();
        let policy = Policy::Always(Supervision::Resume);
        let parent = system.create(Supervisor::new(policy, Puppet::default));
        let port = parent.provided::<Orders>();
        let said = system.listen(&port);
        system.start();
        parent.read(|_| ()).await;
        (0..50).for_each(|n| system.send(&port, all([Say(n), Fail])));
        system.shutdown().await.unwrap();
        assert_eq!(said.collect::<Vec<_>>().await, Vec::from_iter(0..50));
    });
}

#[tokio::test]
async fn what_a_child_sends_as_it_stops_still_leaves_by_the_delegated_port() {
    let (system, _, said) = running(Shell::around(Puppet::default().stopping_with(Say(1))));
    system.shutdown().await.unwrap();
    assert_eq!(said.collect::<Vec<_>>().await, [1]);
}
