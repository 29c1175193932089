//! Partitions that lose the packets of one direction.

use std::collections::BTreeSet;

use crate::fixtures::*;

/// At each of these times, each host sends each other one the two digits of their addresses.
fn mesh(tc: &mut TestContext, size: u8, times: &'static [u64], got: &'static Log<u32>) -> Net {
    let net = network(tc);
    for from in 0..size {
        member(tc, &net, from, async move |socket| {
            let start = Instant::now();
            let send = async {
                for time in times {
                    tokio::time::sleep_until(start + ms(*time)).await;
                    for to in (0..size).filter(|to| *to != from) {
                        socket.send((to, u32::from(10 * from + to)));
                    }
                }
            };
            let receive = async {
                loop {
                    got.push(socket.recv().await.1);
                }
            };
            tokio::join!(send, receive);
        });
    }
    tc.allow(anything());
    net
}

async fn arrivals(steps: impl Fn(&Net) -> Spec) -> Vec<u32> {
    let (mut tc, got) = (context(), log());
    let net = mesh(&mut tc, 3, &[5], got);
    tc.body(steps(&net)).check().await.unwrap();
    BTreeSet::from_iter(got.all()).into_iter().collect()
}

#[tokio::test(start_paused = true)]
async fn a_step_cuts_only_that_direction_between_those_members() {
    assert_eq!(arrivals(|net| net.partition_one_way([0], [1])).await, [2, 10, 12, 20, 21]);
    assert_eq!(arrivals(|net| net.partition_one_way([1, 2], [0])).await, [1, 2, 12, 21]);
}

#[tokio::test(start_paused = true)]
async fn partitions_add_up_and_heal_together() {
    let cuts = |net: &Net| seq((net.partition_one_way([0], [1]), net.partition([2])));
    assert_eq!(arrivals(cuts).await, [10]);
    assert_eq!(arrivals(|net| seq((cuts(net), quiet(ms(1)), net.heal()))).await.len(), 6);
}

#[tokio::test(start_paused = true)]
async fn sides_that_cut_nothing_are_invalid() {
    for (from, to) in
        [(vec![], vec![1]), (vec![0], vec![]), (vec![0, 1], vec![1]), (vec![0], vec![9])]
    {
        let mut tc = context();
        let net = mesh(&mut tc, 2, &[], log());
        let (step, line) = (net.partition_one_way(from, to), line!());
        assert_at(&assert_fails(tc.body(step).check().await, InvalidSpec, &[]), line);
    }
}

/// How many packets arrive from host 0 and from host 1, of one each.
async fn counts(runs: usize, allow: impl Fn(&mut TestContext, &Net)) -> BTreeSet<[usize; 2]> {
    let (logs, _) = logs_of(runs, |tc, got| {
        let net = mesh(tc, 2, &[1], got);
        allow(tc, &net);
    })
    .await;
    let count = |log: &Vec<u32>| [1, 10].map(|value| log.iter().filter(|it| **it == value).count());
    logs.iter().map(count).collect()
}

#[tokio::test(start_paused = true)]
async fn a_search_tries_each_direction_and_never_both() {
    let counts = counts(36, |tc, net| _ = tc.may_partition_one_way(net)).await;
    assert_eq!(counts, BTreeSet::from([[1, 1], [0, 1], [1, 0]]));
}

#[tokio::test(start_paused = true)]
async fn both_kinds_share_one_bound() {
    let build = |bound| {
        move |tc: &mut TestContext| {
            let (net, got) = (network(hurry(tc)), log());
            sender(tc, &net, 0, &[(1, (1, 1)), (2, (1, 2)), (3, (1, 3))]);
            listener(tc, &net, 1, got);
            tc.may_partition(&net).may_partition_one_way(&net).set_max_partitions(bound);
            // That takes two partitions.
            let has_gaps = once(move || assert_ne!(got.all(), [2]));
            tc.allow(anything()).body((quiet(ms(4)), has_gaps.in_plain_order()));
        }
    };
    search(40, true, build(1)).await.unwrap();
    assert_fails(search(500, true, build(2)).await, FailureKind::Panicked, &["partition"]);
    let none = counts(2, |tc, net| _ = tc.may_partition_one_way(net).set_max_partitions(0)).await;
    assert_eq!(none, BTreeSet::from([[1, 1]]));
}

#[tokio::test(start_paused = true)]
async fn a_chosen_partition_has_healed_in_plain_order() {
    assert_logs(&[&[1]], |tc, got| {
        let net = network(tc);
        sender(tc, &net, 0, &[(5, (1, 1))]);
        listener(tc, &net, 1, got);
        tc.may_partition_one_way(&net).body((quiet(ms(2)), quiet(ms(10)).in_plain_order()));
    })
    .await;
}
