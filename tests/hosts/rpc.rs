//! Calls between hosts.

use futures::future::join_all;
use kompics_testing::Rpc;

use crate::fixtures::*;

/// Not `Clone`.
#[derive(Debug, PartialEq)]
struct Echo(u32);

type Calls = Rpc<u8, u32, Echo>;

fn peer(
    tc: &mut TestContext,
    rpc: &Calls,
    address: u8,
    main: impl AsyncFnOnce(Calls) + Clone + Send + 'static,
) -> Host {
    let own = rpc.clone();
    let host = host(tc, &format!("h{address}"), async move || main(own).await);
    rpc.join_host(address, &host);
    host
}

/// At address 0: echoes each number after that many milliseconds.
fn server(tc: &mut TestContext) -> (Calls, Host) {
    let rpc = tc.rpc();
    let host = peer(tc, &rpc, 0, async |rpc| {
        loop {
            let (number, responder) = rpc.accept().await;
            tokio::spawn(async move {
                if number > 0 {
                    sleep(ms(number.into())).await;
                }
                responder.reply(Echo(number));
            });
        }
    });
    tc.allow(rpc.delivers_any());
    (rpc, host)
}

async fn try_call(rpc: &Calls, number: u32, patience: u64) -> Option<u32> {
    timeout(ms(patience), rpc.call(0, number)).await.ok().map(|Echo(it)| it)
}

#[tokio::test(start_paused = true)]
async fn overlapping_calls_of_two_hosts_each_get_their_own_reply() -> Result<(), Failure> {
    let mut tc = context();
    let (rpc, _) = server(&mut tc);
    let clients = [(1, [9, 1, 5]), (2, [2, 8, 0])].map(|(address, numbers)| {
        peer(&mut tc, &rpc, address, async move |rpc| {
            assert_eq!(join_all(numbers.map(|it| rpc.call(0, it))).await, numbers.map(Echo));
        })
    });
    tc.body(seq(clients.map(|it| it.exited().eventually()))).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_host_calls_itself_and_never_accepts_a_reply() -> Result<(), Failure> {
    let mut tc = context();
    let rpc = tc.rpc();
    let node = peer(&mut tc, &rpc, 0, async |rpc| {
        let call = tokio::spawn(rpc.call(0, 4));
        let (number, responder) = rpc.accept().await;
        responder.reply(Echo(number));
        assert!(timeout(ms(5), rpc.accept()).await.is_err());
        assert_eq!(call.await.unwrap(), Echo(4));
    });
    tc.body((
        expect(rpc.delivers_if(|it| it.request() == Some(&4) && (it.from(), it.to()) == (&0, &0))),
        expect(rpc.delivers_if(|it| it.is_reply_and(|echo| *echo == Echo(4)))),
        node.exited().eventually(),
    ));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_late_reply_does_not_reach_the_next_call() -> Result<(), Failure> {
    let mut tc = context();
    let (rpc, _) = server(&mut tc);
    let client = peer(&mut tc, &rpc, 1, async |rpc| {
        assert_eq!(try_call(&rpc, 10, 5).await, None);
        assert_eq!(try_call(&rpc, 20, 50).await, Some(20));
    });
    tc.body(client.exited().eventually()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_reply_does_not_reach_the_next_boot() -> Result<(), Failure> {
    let (mut tc, boots, replies) = (context(), log(), log());
    let (rpc, _) = server(&mut tc);
    let client = peer(&mut tc, &rpc, 1, async move |rpc| {
        replies.push(rpc.call(0, if boots.is_first(()) { 10 } else { 20 }).await.0);
    });
    tc.body((quiet(ms(5)), client.reboot(), client.exited().eventually())).check().await?;
    assert_eq!(replies.all(), [20]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_call_waits_for_ever_if_its_server_reboots_or_drops_the_responder() {
    let mut tc = context();
    let (rpc, server) = server(&mut tc);
    let client = peer(&mut tc, &rpc, 1, async |rpc| _ = rpc.call(0, 10).await);
    tc.body((quiet(ms(5)), server.reboot(), client.exited().eventually()));
    assert_fails(tc.check().await, Missing, &["h1 has exited"]);

    let mut tc = context();
    let rpc = tc.rpc();
    peer(&mut tc, &rpc, 0, async |rpc| drop(rpc.accept().await));
    let client = peer(&mut tc, &rpc, 1, async |rpc| _ = rpc.call(0, 10).await);
    tc.allow(anything()).body(client.exited().eventually());
    assert_fails(tc.check().await, Missing, &["h1 has exited"]);
}

#[tokio::test(start_paused = true)]
async fn a_call_that_is_never_polled_sends_nothing() -> Result<(), Failure> {
    let mut tc = context();
    let rpc = tc.rpc();
    peer(&mut tc, &rpc, 0, async |rpc| drop(rpc.call(0, 1)));
    tc.body(()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_call_to_an_unknown_address_is_a_broken_channel() {
    let mut tc = context();
    let rpc = tc.rpc();
    peer(&mut tc, &rpc, 0, async |rpc| _ = rpc.call(9, 1).await);
    assert_fails(tc.body(()).check().await, FailureKind::Channel, &["h0", "9"]);
}

#[tokio::test(start_paused = true)]
async fn the_request_or_the_reply_can_be_lost() {
    assert_logs(&[&["served", "answered"], &["served", "gave up"], &["gave up"]], |tc, events| {
        let rpc = tc.rpc();
        peer(tc, &rpc, 0, async move |rpc| {
            rpc.accept().await.1.reply(Echo(0));
            events.push("served");
        });
        peer(tc, &rpc, 1, async move |rpc| {
            events.push(try_call(&rpc, 0, 5).await.map_or("gave up", |_| "answered"));
        });
        tc.may_drop(rpc.delivers_any());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_copy_of_a_request_is_served_again() {
    assert_logs(&[&[7], &[7, 7]], |tc, served| {
        let rpc = tc.rpc();
        peer(tc, &rpc, 0, async move |rpc| {
            loop {
                let (number, responder) = rpc.accept().await;
                served.push(number);
                responder.reply(Echo(number));
            }
        });
        peer(tc, &rpc, 1, async |rpc| _ = rpc.call(0, 7).await);
        tc.may_duplicate(rpc.delivers_any());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn no_copy_or_reordering_gives_a_call_the_reply_to_another() {
    let (logs, _) = logs_of(23, |tc, replies| {
        let (rpc, _) = server(tc);
        peer(tc, &rpc, 1, async move |rpc| {
            for number in [0, 1] {
                replies.push(rpc.call(0, number).await.0);
            }
        });
        tc.may_duplicate(rpc.delivers_any()).may_reorder(rpc.delivers_any());
    })
    .await;
    assert_eq!(Vec::from_iter(logs), [[0, 1]]);
}

#[tokio::test(start_paused = true)]
async fn a_one_way_partition_loses_the_reply_and_latency_counts_twice() -> Result<(), Failure> {
    let (mut tc, replies) = (context(), log());
    let (rpc, _) = server(&mut tc);
    rpc.set_latency(ms(3)..=ms(3));
    peer(&mut tc, &rpc, 1, async move |rpc| {
        for patience in [10, 5, 7] {
            replies.push(try_call(&rpc, 0, patience).await);
        }
    });
    tc.body((rpc.partition_one_way([0], [1]), quiet(ms(9)), rpc.heal())).check().await?;
    assert_eq!(replies.all(), [None, None, Some(0)]);
    Ok(())
}
