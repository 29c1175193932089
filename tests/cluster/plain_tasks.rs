//! Plain tasks as members of a network.

use kompics_testing::{Fate, Network};
use tokio::sync::mpsc;

use crate::fixtures::*;

/// A task that sends `first`, and then passes each packet on to `next`, with its value doubled.
fn doubler(
    tc: &mut TestContext,
    net: &Network<Packet, u8>,
    (address, next): (u8, u8),
    first: &'static [u32],
) -> (Output<Packet>, Input<Packet>) {
    let ((sender, sent), (deliverer, mut inbox)) = (mpsc::channel(1), mpsc::channel::<Packet>(1));
    tc.spawn(format!("task{address}"), async move {
        for &value in first {
            sender.send(packet(next, value)).await.unwrap();
        }
        while let Some(Packet { value, .. }) = inbox.recv().await {
            sender.send(packet(next, 2 * value)).await.unwrap();
        }
    });
    let output = tc.output(format!("out{address}"), sent);
    let input = tc.input(format!("in{address}"), deliverer);
    net.join_plain(address, &output, &input);
    (output, input)
}

#[tokio::test(start_paused = true)]
async fn tasks_and_components_reach_each_other_in_order() -> Result<(), Failure> {
    for mut tc in contexts() {
        let c = Cluster::of(&mut tc, [Node::sending(1, 1..=5)]);
        doubler(&mut tc, &c.net, (1, 2), &[]);
        doubler(&mut tc, &c.net, (2, 0), &[]);
        tc.body((repeat(15, expect(c.net.delivers_any())), c.has(0, [4, 8, 12, 16, 20]).holds()));
        tc.check().await?;
        tc.shutdown().await?;
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn emit_sends_into_the_network_and_trigger_into_the_task() -> Result<(), Failure> {
    for mut tc in contexts() {
        let c = Cluster::idle(&mut tc, 1);
        let (output, input) = doubler(&mut tc, &c.net, (1, 0), &[]);
        tc.body((
            emit(&output, packet(1, 1)),
            expect(c.net.delivers_if(|it| *it == packet(1, 1))),
            expect(c.port(0).receives(packet(0, 2))),
            trigger(&input, packet(1, 3)),
            expect(c.port(0).receives(packet(0, 6))),
        ));
        tc.check().await?;
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_partition_cuts_a_task_off() -> Result<(), Failure> {
    for mut tc in contexts() {
        let c = Cluster::idle(&mut tc, 1);
        doubler(&mut tc, &c.net, (1, 0), &[1, 2, 3]);
        tc.allow(anything()).body((
            (c.net.partition([1]), c.send(0, 1, 4), c.net.heal()),
            c.send(0, 1, 5),
            c.has(0, [10]).eventually(),
        ));
        assert_eq!(with_fate(tc.check().await?.trace(), Fate::Lost).len(), 4);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_report_names_both_ends() {
    let mut tc = TestContext::new();
    let net = tc.network(|packet: &Packet| packet.to);
    doubler(&mut tc, &net, (0, 1), &[7]);
    doubler(&mut tc, &net, (1, 0), &[]);
    assert_fails(tc.body(()).check().await, FailureKind::Unexpected, &["in1", "out0"]);
}

#[tokio::test(start_paused = true)]
async fn an_unknown_address_fails_as_channel() {
    for mut tc in contexts() {
        let net = tc.network(|packet: &Packet| packet.to);
        doubler(&mut tc, &net, (0, 9), &[7]);
        assert_fails(tc.body(()).check().await, FailureKind::Channel, &["address 9", "out0"]);
    }
}

#[tokio::test(start_paused = true)]
async fn sends_on_a_joined_output_is_invalid() {
    let mut tc = TestContext::new();
    let net = tc.network(|packet: &Packet| packet.to);
    let (output, _) = doubler(&mut tc, &net, (0, 0), &[]);
    tc.body(expect(output.sends_any()));
    assert_fails(tc.check().await, FailureKind::InvalidSpec, &["as it arrives"]);
}

#[tokio::test(start_paused = true)]
async fn the_end_of_a_task_closes_its_output_after_its_packets() -> Result<(), Failure> {
    for mut tc in contexts() {
        let c = Cluster::idle(&mut tc, 1);
        let ((sender, sent), (deliverer, _inbox)) = (mpsc::channel(1), mpsc::channel(1));
        tc.spawn("task", async move { sender.send(packet(0, 7)).await.unwrap() });
        let output = tc.output("out", sent);
        c.net.join_plain(1, &output, &tc.input("in", deliverer));
        tc.body((expect(c.net.delivers_any()), expect(output.closes()))).check().await?;
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn packets_of_two_tasks_race_and_each_keeps_its_order() {
    assert_ends([vec![1, 2, 3], vec![1, 3, 2], vec![3, 1, 2]], |tc, ends| {
        let c = Cluster::idle(tc, 1);
        doubler(tc, &c.net, (1, 0), &[1, 2]);
        doubler(tc, &c.net, (2, 0), &[3]);
        tc.allow(anything()).body(ends.of(&c, 0));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn packets_race_into_a_task() {
    assert_ends([vec![2, 4], vec![4, 2]], |tc, ends| {
        let c = Cluster::of(tc, [Node::sending(2, [1]), Node::sending(2, [2])]);
        doubler(tc, &c.net, (2, 0), &[]);
        tc.allow(anything()).body(ends.of(&c, 0));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_packet_for_a_task_can_be_lost_copied_or_cut_off() {
    let with = |allow: fn(&mut TestContext, &Cluster)| {
        move |tc: &mut TestContext, ends: &Ends<_>| {
            let c = Cluster::of(tc, [Node::sending(1, [1, 2])]);
            doubler(tc, &c.net, (1, 0), &[]);
            allow(tc, &c);
            tc.allow(anything()).body(ends.of(&c, 0));
        }
    };
    let losing = with(|tc, c| _ = tc.may_drop(c.net.delivers_if(|it| it.to == 1)));
    assert_ends([vec![2, 4], vec![2], vec![4]], losing).await;
    let copying = with(|tc, c| _ = tc.may_duplicate(c.net.delivers_if(|it| it.value == 1)));
    assert_ends([vec![2, 4], vec![2, 2, 4], vec![2, 4, 2]], copying).await;
    let cutting = with(|tc, c| _ = tc.may_partition(&c.net));
    assert_ends([vec![2, 4], vec![2], vec![]], cutting).await;
}

#[tokio::test(start_paused = true)]
async fn a_failure_among_tasks_is_shrunk_and_replayed() {
    assert_found((FailureKind::Missing, 1), &["partition of"], |tc| {
        let c = Cluster::of(tc, [Node::sending(1, [1])]);
        doubler(tc, &c.net, (1, 2), &[]);
        doubler(tc, &c.net, (2, 0), &[]);
        tc.may_partition(&c.net).allow(anything()).body(c.has(0, [4]).eventually());
    })
    .await;
}
