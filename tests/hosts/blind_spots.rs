//! A search claims every order only if it has varied all that can vary.

use kompics_testing::{BlindSpot, spawn};

use crate::fixtures::*;

async fn blind_spots(runs: usize, build: impl Fn(&mut TestContext)) -> Vec<BlindSpot> {
    let (_, exploration) = logs_of::<()>(runs, |tc, _| build(tc)).await;
    exploration.blind_spots().to_vec()
}

#[tokio::test(start_paused = true)]
async fn there_is_none_for_hosts_that_only_pass_packets() {
    let spots = blind_spots(14, |tc| {
        let net = network(tc);
        sender(tc, &net, 0, &[(0, (2, 1))]);
        sender(tc, &net, 1, &[(0, (2, 2))]);
        let node = listener(tc, &net, 2, log());
        tc.may_reboot(&node).may_drop(net.delivers_any());
    });
    assert_eq!(spots.await, []);
}

#[tokio::test(start_paused = true)]
async fn there_is_none_for_tracked_tasks_that_may_be_preempted() {
    let spots = blind_spots(6, |tc| {
        host(tc, "node", async || spawn(yield_now()).await);
        tc.may_preempt();
    });
    assert_eq!(spots.await, []);
}

#[tokio::test(start_paused = true)]
async fn tasks_that_only_tokio_schedules_are_one() {
    for place in 0..3 {
        let spots = blind_spots(1, |tc| {
            host(tc, "node", async move || {
                let start = || match place {
                    0 => tokio::spawn(async {}),
                    1 => spawn_local(async {}),
                    _ => spawn_blocking(|| ()),
                };
                _ = tokio::join!(start(), start());
            });
        });
        assert_eq!(spots.await, [BlindSpot::OwnTasks], "{place}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_timeout_that_a_packet_could_have_missed_is_one() {
    let spots = blind_spots(1, |tc| {
        let net = network(tc);
        sender(tc, &net, 0, &[(0, (1, 1))]);
        member(tc, &net, 1, async |socket| timeout(ms(5), socket.recv()).await.map(drop).unwrap());
    });
    assert_eq!(spots.await, [BlindSpot::Timers]);
}

#[tokio::test(start_paused = true)]
async fn a_task_that_main_could_have_let_go_first() {
    assert_logs(&[&[0, 1], &[1, 0]], |tc, order| {
        host(tc, "node", async move || {
            let task = spawn(async move { order.push(0) });
            yield_now().await;
            order.push(1);
            task.await
        });
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_task_that_an_exit_ends_before_its_first_poll() {
    for start in [tokio::spawn, spawn_local] {
        let spots =
            blind_spots(1, |tc| _ = host(tc, "node", async move || drop(start(pending::<()>()))));
        assert_eq!(spots.await, [BlindSpot::OwnTasks]);
    }
}

#[tokio::test(start_paused = true)]
async fn randomness_from_outside_is_exposed_by_the_repeated_runs() {
    let runs = log();
    let verdict = search(50, false, |tc| {
        let net = network(hurry(tc));
        runs.push(());
        sender(tc, &net, 0, &vec![(0, (0, 0)); 1 + runs.all().len() % 2]);
        tc.allow(anything()).body(());
    });
    match verdict.await {
        Ok(it) => assert!(it.blind_spots().contains(&BlindSpot::RunsDiffer), "{it}"),
        Err(failure) => assert_eq!(failure.kind(), FailureKind::Replay, "{failure}"),
    }
}

#[tokio::test(start_paused = true)]
async fn views_that_timers_change_at_one_instant_are_one() {
    for (second, expected) in [(5, &[BlindSpot::TiedHosts][..]), (6, &[])] {
        let spots = blind_spots(1, |tc| {
            let hosts = [5, second].map(|due| {
                host(tc, "node", async move || {
                    show(|| false);
                    sleep(ms(due)).await;
                    show(|| true);
                })
            });
            tc.always(tc.shown::<bool>(&hosts).satisfy(|all| all != [false, true]));
        });
        assert_eq!(spots.await, expected);
    }
}
