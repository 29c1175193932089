//! `set_latency`.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use crate::fixtures::*;

/// At address 1: logs each value, with its time of arrival.
fn timer(tc: &mut TestContext, net: &Net) -> &'static Log<(u32, Duration)> {
    let arrivals = log();
    member(tc, net, 1, async move |socket| {
        let start = Instant::now();
        loop {
            arrivals.push((socket.recv().await.1, start.elapsed()));
        }
    });
    arrivals
}

/// How long each of 60 packets takes, which are sent `gap` milliseconds apart.
async fn latencies(range: RangeInclusive<Duration>, gap: u64, has_noise: bool) -> Vec<Duration> {
    let mut tc = context();
    let net = network(&mut tc);
    net.set_latency(range);
    let plan = |to| Vec::from_iter((0..60).map(|it| (gap * it, (to, it as u32))));
    sender(&mut tc, &net, 0, &plan(1));
    let arrivals = timer(&mut tc, &net);
    sender(&mut tc, &net, 2, &if has_noise { plan(0) } else { Vec::new() });
    tc.allow(anything()).body(quiet(ms(60 * gap))).check().await.unwrap();
    let (values, times): (Vec<_>, Vec<_>) = arrivals.all().into_iter().unzip();
    assert_eq!(values, Vec::from_iter(0..60));
    (0..).zip(times).map(|(number, time)| time - ms(gap * number)).collect()
}

#[tokio::test(start_paused = true)]
async fn packets_take_each_time_in_the_range_and_no_other() {
    let times = BTreeSet::from_iter(latencies(ms(2)..=ms(5), 6, false).await);
    assert_eq!(times, BTreeSet::from([2, 3, 4, 5].map(ms)));
    assert_eq!(latencies(ms(4)..=ms(4), 1, false).await, [ms(4); 60]);
    assert_eq!(latencies(ms(0)..=ms(0), 1, false).await, [ms(0); 60]);
}

#[tokio::test(start_paused = true)]
async fn a_burst_stays_in_order_and_in_the_range() {
    for gap in [0, 1] {
        let times = latencies(ms(0)..=ms(20), gap, false).await;
        assert!(times.iter().all(|it| *it <= ms(20)), "{times:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_time_depends_only_on_the_channel_and_the_number() {
    let alone = latencies(ms(1)..=ms(4), 5, false).await;
    assert_eq!(latencies(ms(1)..=ms(4), 7, true).await, alone);
}

#[tokio::test(start_paused = true)]
async fn a_range_below_a_millisecond_is_kept_exactly() {
    let range = micros(100)..=micros(400);
    let times = latencies(range.clone(), 1, true).await;
    assert!(times.iter().all(|it| range.contains(it)), "{times:?}");
    assert!(BTreeSet::from_iter(times).len() > 10);
}

#[tokio::test(start_paused = true)]
async fn short_hops_add_up_beside_a_timeout() -> Result<(), Failure> {
    let (mut tc, times) = (context(), log());
    let net = network(&mut tc);
    net.set_latency(micros(300)..=micros(300));
    net.join(1, &tc.under_test(Relay(0)).required::<Wire>());
    member(&mut tc, &net, 0, async move |socket| {
        let start = Instant::now();
        for _ in 0..10 {
            socket.send((1, 0));
            timeout(ms(1), socket.recv()).await.unwrap();
            times.push(start.elapsed());
        }
    });
    tc.allow(net.delivers_any()).body(()).check().await?;
    assert_eq!(times.all(), Vec::from_iter((1..=10).map(|it| micros(600 * it))));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn channels_differ_so_that_hosts_which_boot_together_do_not_tie() -> Result<(), Failure> {
    let mut tc = context();
    let net = network(&mut tc);
    net.set_latency(ms(1)..=ms(20));
    let arrivals = timer(&mut tc, &net);
    for address in 2..8 {
        sender(&mut tc, &net, address, &[(0, (1, 0))]);
    }
    tc.allow(anything()).body(()).check().await?;
    assert!(BTreeSet::from_iter(arrivals.all()).len() > 2);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn it_applies_to_components_and_plain_tasks_with_no_host() -> Result<(), Failure> {
    for mut tc in [TestContext::new(), TestContext::strict()] {
        let net = network(&mut tc);
        let port = tc.under_test(Relay(1)).required::<Wire>();
        net.set_latency(ms(4)..=ms(4)).join(0, &port);
        plain_relay(&mut tc, &net, 1, 0);
        let hop = |value| expect(net.delivers_if(move |it| it.1 == value)).after(ms(4));
        tc.body((emit(&port, (1, 0)), hop(0), hop(1), hop(2), net.partition([0])));
        tc.check().await?;
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_packet_on_its_way_at_the_last_step_is_still_seen() {
    let mut tc = context();
    let net = network(&mut tc);
    net.set_latency(ms(20)..=ms(20));
    sender(&mut tc, &net, 0, &[(0, (0, 5))]);
    assert_fails(tc.body(()).check().await, Unexpected, &["(0, 5)"]);
}

#[tokio::test(start_paused = true)]
async fn a_partition_loses_what_is_on_its_way_though_it_heals_first() -> Result<(), Failure> {
    for is_one_way in [false, true] {
        let (mut tc, got) = (context(), log());
        let net = network(&mut tc);
        net.set_latency(ms(10)..=ms(10));
        sender(&mut tc, &net, 0, &[(0, (1, 1)), (3, (1, 2)), (5, (1, 3))]);
        listener(&mut tc, &net, 1, got);
        sender(&mut tc, &net, 2, &[(0, (1, 4))]);
        let cut = if is_one_way { net.partition_one_way([0], [1]) } else { net.partition([0]) };
        tc.allow(anything()).body((quiet(ms(2)), cut, quiet(ms(2)), net.heal())).check().await?;
        assert_eq!(got.all(), [4, 3]);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_delay_adds_to_the_latency() {
    let (logs, _) = logs_of(2, |tc, times| {
        let net = network(tc);
        net.set_latency(ms(4)..=ms(4));
        sender(tc, &net, 0, &[(0, (1, 0))]);
        member(tc, &net, 1, async move |socket| {
            let start = Instant::now();
            socket.recv().await;
            times.push(start.elapsed());
        });
        tc.may_delay(net.delivers_any(), ms(10));
    })
    .await;
    assert_eq!((logs.first(), logs.last()), (Some(&vec![ms(4)]), Some(&vec![ms(14)])));
}
