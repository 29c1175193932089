//! Bugs among many packets and faults: sampled, shrunk to their cause, and replayed.

use crate::fixtures::*;

#[derive(Clone, Copy, PartialEq)]
enum Bug {
    VoteNotSynced,
    VoteNotSaved,
}

/// Two candidates ask one voter again and again, under every kind of fault. At most one may win.
fn election(tc: &mut TestContext, bug: Option<Bug>) {
    let (rpc, disk) = (tc.rpc::<u8, u8, bool>(), Disk::new(None));
    rpc.set_latency(ms(1)..=ms(2));
    let own = rpc.clone();
    let voter = host(tc, "voter", async move || {
        let mut vote = disk.read(|vote| *vote);
        loop {
            let (candidate, responder) = own.accept().await;
            if vote.is_none() && bug != Some(Bug::VoteNotSaved) {
                disk.write(|vote| *vote = Some(candidate));
                if bug != Some(Bug::VoteNotSynced) {
                    disk.sync().await;
                }
            }
            responder.reply(*vote.get_or_insert(candidate) == candidate);
        }
    });
    let candidates = [1, 2].map(|id| {
        let own = rpc.clone();
        let candidate = host(tc, &format!("candidate {id}"), async move || {
            show(|| false);
            for _ in 0..4 {
                if timeout(ms(6), own.call(0, id)).await == Ok(true) {
                    show(|| true);
                }
            }
        });
        rpc.join_host(id, &candidate);
        candidate
    });
    rpc.join_host(0, &voter);
    tc.allow(rpc.delivers_any()).may_reboot(&voter).may_partition(&rpc).may_partition_one_way(&rpc);
    tc.may_drop(rpc.delivers_any()).may_duplicate(rpc.delivers_any());
    tc.may_delay(rpc.delivers_any(), ms(5));
    let winners = tc.shown::<bool>(&candidates);
    tc.always(winners.satisfy(|all| all != [true, true]).named("one winner"));
    tc.sometimes(winners.satisfy(|all| all.contains(&true)));
    let done = candidates.map(|it| it.exited().eventually());
    tc.set_quiet_period(ms(0)).body((quiet(ms(20)), seq(done).in_plain_order()));
}

#[tokio::test(start_paused = true)]
async fn a_vote_that_is_not_saved_or_not_synced() {
    for bug in [Bug::VoteNotSaved, Bug::VoteNotSynced] {
        assert_found((Inspection, 2), &["one winner", "voter reboots"], |tc| {
            election(tc, Some(bug));
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn correct_code_uses_the_whole_budget_and_a_seed_repeats_its_runs() {
    for is_isolated in [false, true] {
        let hunt = || search(15, is_isolated, |tc| election(tc, None)).seed(7);
        let (first, second) = (hunt().await.unwrap(), hunt().await.unwrap());
        assert_eq!((first.runs(), first.is_exhaustive()), (15, false));
        assert!(first.runs_with_losses() > 0);
        assert_eq!(first.to_string(), second.to_string());
    }
}

#[tokio::test(start_paused = true)]
async fn a_reboot_is_aimed_at_the_one_moment_with_unsynced_writes() {
    let verdict = search(20, false, |tc| {
        let disk = Disk::new([0, 0]);
        let node = host(tc, "node", async move || {
            assert!(disk.read(|[first, second]| first == second), "torn");
            for tick in 0..80 {
                if tick == 60 {
                    disk.write(|it| it[0] += 1);
                    disk.write(|it| it[1] += 1);
                    disk.sync().await;
                }
                sleep(ms(1)).await;
            }
        });
        tc.may_reboot(&node).set_quiet_period(ms(0)).body(quiet(ms(80)));
    });
    assert_fails(verdict.await, Fault, &["torn", "node reboots"]);
}

#[tokio::test(start_paused = true)]
async fn a_bug_that_needs_a_one_way_partition() {
    assert_found((Fault, 1), &["one-way partition from [0] to [1]", "deaf"], |tc| {
        let net = network(tc);
        member(tc, &net, 0, async |socket| {
            let mut count = 0;
            loop {
                socket.recv().await;
                count += 1;
                socket.send((1, count));
                assert!(count < 9, "deaf");
            }
        });
        member(tc, &net, 1, async |socket| {
            for _ in 0..9 {
                socket.send((0, 0));
                if timeout(ms(2), socket.recv()).await.is_ok() {
                    break;
                }
            }
        });
        tc.allow(net.delivers_any()).may_partition_one_way(&net).body(());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_schedule_with_a_reboot_does_not_fit_a_test_without_one() {
    let found = search(500, false, |tc| election(tc, Some(Bug::VoteNotSaved))).await.unwrap_err();
    let mut tc = context();
    host(&mut tc, "voter", idle);
    tc.replay(found.schedule().clone()).body(());
    assert_fails(tc.check().await, FailureKind::Replay, &[]);
}
