//! Hosts as members of a network.

use crate::fixtures::*;

#[tokio::test(start_paused = true)]
async fn a_packet_goes_round_hosts_components_and_plain_tasks() -> Result<(), Failure> {
    let mut tc = context();
    let net = network(&mut tc);
    let node = member(&mut tc, &net, 0, async |socket| {
        socket.send((1, 0));
        assert_eq!(socket.recv().await, (0, 2));
    });
    net.join(1, &tc.under_test(Relay(2)).required::<Wire>());
    plain_relay(&mut tc, &net, 2, 0);
    let hops = [(1, 0), (2, 1), (0, 2)].map(|hop| expect(net.delivers_if(move |it| *it == hop)));
    tc.body((seq(hops), node.exited().holds())).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_packet_that_the_spec_does_not_take_fails_it() {
    let mut tc = context();
    let net = network(&mut tc);
    sender(&mut tc, &net, 0, &[(3, (0, 77))]);
    assert_fails(tc.body(()).check().await, Unexpected, &["(0, 77)", "h0"]);
}

#[tokio::test(start_paused = true)]
async fn a_packet_that_the_spec_drops_does_not_arrive() -> Result<(), Failure> {
    let (mut tc, got) = (context(), log());
    let net = network(&mut tc);
    sender(&mut tc, &net, 0, &[(0, (1, 1)), (0, (1, 2)), (0, (1, 3))]);
    listener(&mut tc, &net, 1, got);
    tc.allow(net.delivers_if(|it| it.1 != 2)).drop(net.delivers_if(|it| it.1 == 2));
    tc.body(()).check().await?;
    assert_eq!(got.all(), [1, 3]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn an_unknown_address_is_a_broken_channel() {
    let mut tc = context();
    let net = network(&mut tc);
    sender(&mut tc, &net, 0, &[(0, (9, 0))]);
    assert_fails(tc.allow(anything()).body(()).check().await, FailureKind::Channel, &["h0", "9"]);
}

#[tokio::test(start_paused = true)]
async fn clones_share_one_inbox_and_a_cancelled_recv_loses_nothing() -> Result<(), Failure> {
    let (mut tc, got) = (context(), log());
    let net = network(&mut tc);
    let plan: Vec<_> = (0..12).map(|it| (it / 2, (1, it as u32))).collect();
    sender(&mut tc, &net, 0, &plan);
    member(&mut tc, &net, 1, async move |socket| {
        let read = move |socket: Socket<Packet>| async move {
            for _ in 0..20 {
                if let Ok((_, value)) = timeout(ms(1), socket.recv()).await {
                    got.push(value);
                }
            }
        };
        tokio::spawn(read(socket.clone()));
        read(socket).await;
    });
    tc.allow(anything()).body(()).check().await?;
    assert_eq!(got.all(), Vec::from_iter(0..12));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_host_on_two_networks_has_an_inbox_on_each() -> Result<(), Failure> {
    let mut tc = context();
    let (first, second) = (network(&mut tc), network(&mut tc));
    let own = second.clone();
    let node = member(&mut tc, &first, 0, async move |socket| {
        let other = own.socket();
        socket.send((0, 1));
        other.send((5, 2));
        assert_eq!((other.recv().await, socket.recv().await), ((5, 2), (0, 1)));
    });
    second.join_host(5, &node);
    tc.allow(anything()).body(node.exited().eventually()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_socket_that_main_has_kept_works_after_a_reboot() -> Result<(), Failure> {
    let (mut tc, kept) = (context(), leak(std::sync::OnceLock::new()));
    let net = network(&mut tc);
    let node = member(&mut tc, &net, 0, async move |socket| {
        let socket = kept.get_or_init(|| socket);
        socket.send((0, 1));
        socket.recv().await;
    });
    let exits = node.exited().eventually();
    tc.allow(anything()).body((exits.clone(), node.reboot(), exits)).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_search_varies_the_order_between_channels_and_not_within_one() {
    assert_logs(&[&[1, 2, 3], &[1, 3, 2], &[3, 1, 2]], |tc, got| {
        let net = network(tc);
        sender(tc, &net, 0, &[(2, (2, 1)), (2, (2, 2))]);
        sender(tc, &net, 1, &[(2, (2, 3))]);
        listener(tc, &net, 2, got);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn each_fault_of_a_network_applies() {
    type Allow = fn(&mut TestContext, Pattern<Packet>) -> &mut TestContext;
    let faults: [(Allow, &[&[u32]]); 3] = [
        (TestContext::may_drop, &[&[1, 2], &[1], &[2]]),
        (TestContext::may_reorder, &[&[1, 2], &[2, 1]]),
        (TestContext::may_duplicate, &[&[1, 2], &[1, 1, 2], &[1, 2, 1], &[1, 2, 2]]),
    ];
    for (allow, logs) in faults {
        assert_logs(logs, |tc, got| {
            let net = network(tc);
            sender(tc, &net, 0, &[(0, (1, 1)), (0, (1, 2))]);
            listener(tc, &net, 1, got);
            allow(tc, net.delivers_any());
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_delayed_packet_races_a_hosts_timeout() {
    for (most, logs) in [(3, &[&[true][..]][..]), (8, &[&[true], &[false]])] {
        assert_logs(logs, |tc, is_in_time| {
            let net = network(tc);
            sender(tc, &net, 0, &[(0, (1, 1))]);
            member(tc, &net, 1, async move |socket| {
                is_in_time.push(timeout(ms(5), socket.recv()).await.is_ok());
            });
            tc.may_delay(net.delivers_any(), ms(most));
        })
        .await;
    }
}
