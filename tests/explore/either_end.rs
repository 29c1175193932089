//! A message in flight is one thing, whichever end a pattern names and whoever receives it.

use std::collections::BTreeSet;

use kompics_testing::prelude::*;
use tokio::sync::mpsc::unbounded_channel;
use tokio::time::{Instant, sleep};

use crate::fixtures::*;
use crate::support::*;

type Allow = fn(&mut TestContext, Pattern<Ping>);

const FAULTS: [Allow; 2] = [|tc, it| _ = tc.may_duplicate(it), |tc, it| _ = tc.may_reorder(it)];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Named {
    Receives,
    Sends,
    SendsToPeer,
}

fn three_pings(
    tc: &mut TestContext,
    journal: Journal,
    allow: Allow,
    named: Named,
) -> ComponentRef<Server> {
    let server = Server { journal, ..Server::default() };
    let server = if named == Named::SendsToPeer { tc.peer(server) } else { tc.under_test(server) };
    let client = tc.under_test(Pinger::sending([1, 2, 3])).required::<PingPong>();
    let port = server.provided::<PingPong>();
    tc.connect(&port, &client);
    allow(tc, if named == Named::Receives { port.receives_any() } else { client.sends_any() });
    tc.allow(anything());
    server
}

async fn orders(allow: Allow, named: Named) -> BTreeSet<Vec<u32>> {
    let tried = try_all(|tc, journal| {
        three_pings(tc, journal, allow, named);
        tc.body(());
    });
    tried.await.orders.into_iter().collect()
}

#[tokio::test(start_paused = true)]
async fn each_end_reaches_the_same_orders() {
    for allow in FAULTS {
        let expected = orders(allow, Named::Receives).await;
        assert!(expected.len() > 5);
        assert_eq!(orders(allow, Named::Sends).await, expected);
        assert_eq!(orders(allow, Named::SendsToPeer).await, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn each_of_those_orders_replays() {
    for (allow, named) in
        FAULTS.into_iter().flat_map(|it| [(it, Named::Sends), (it, Named::SendsToPeer)])
    {
        for bad in orders(allow, Named::Receives).await {
            let test = |tc: &mut TestContext| {
                let (server, bad) =
                    (three_pings(tc, Journal::default(), allow, named), bad.clone());
                tc.body(inspect(&server, move |it| it.journal.read() != bad));
            };
            let failure = explore(PLENTY, test).await.unwrap_err();
            let mut tc = TestContext::new();
            test(&mut tc);
            let replayed = tc.replay(failure.schedule().to_string().parse().unwrap()).check().await;
            assert_eq!(
                replayed.unwrap_err().kind(),
                FailureKind::Inspection,
                "{named:?}: {failure}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_closing_waits_for_a_copy_that_stays_in_flight() {
    let tried = try_all(|tc, journal| {
        let ((send, sent), (deliver, mut inbox)) = (unbounded_channel(), unbounded_channel());
        let (wire, input) = (tc.output("wire", sent), tc.input("inbox", deliver));
        tc.spawn("client", async move { send.send(()).unwrap() });
        tc.spawn("server", async move {
            let began = Instant::now();
            while inbox.recv().await.is_some() {
                journal.write(began.elapsed().as_millis() as u32);
            }
            journal.write(1_000);
        });
        tc.spawn("clock", sleep(ms(30)));
        tc.pipe(&wire, &input).may_duplicate(wire.sends_any());
        tc.allow(anything()).allow(wire.closes()).body(quiet(ms(50)));
    });
    let tried = tried.await;
    assert!(tried.distinct().contains(&[0, 30, 1_000][..]), "{:?}", tried.distinct());
    assert!(tried.orders.iter().all(|order| order.last() == Some(&1_000)));
}

#[tokio::test(start_paused = true)]
async fn a_step_that_may_yet_be_taken_is_outside_a_later_plain_order() {
    let before: [fn(Spec) -> Spec; 3] =
        [|it| repeat(.., it), |it| repeat(0..=2, it), |it| repeat(1.., it)];
    for before in before {
        let tried = try_all(|tc, journal| {
            let rig = Rig::new(tc, journal, &[&[1], &[2]]);
            let last = rig.has(|order| order.len() == 2).in_plain_order();
            tc.body((before(expect(rig.front.receives_any())), last));
        });
        tried.await.assert_exactly(&[&[1, 2], &[2, 1]]);
    }
}

#[test]
fn version_3_keeps_its_mark() {
    for text in ["v3:w0.0000000a.1", "v3:strict-x0.0000000a"] {
        assert_eq!(text.parse::<Schedule>().unwrap().to_string(), text);
    }
    assert_ne!("v3:w0.0000000a.1".parse::<Schedule>(), "v2:w0.0000000a.1".parse());
}
