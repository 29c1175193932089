//! Running one schedule again.

use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

/// The one order that [`fussy`] refuses. It has an early request, an early reply and a loss.
const BAD: [u32; 4] = [3, 103, 1, 4];

fn fussy(tc: &mut TestContext, journal: Journal) {
    let rig = Rig::forwarding(tc, journal, &[&[1, 2], &[3, 4]], &[3]).with_backend(tc);
    tc.may_drop(rig.front.receives(Ping(2)));
    tc.allow(anything()).body(rig.has(|order| order != BAD));
}

async fn bad_schedule() -> Schedule {
    let failure = explore(PLENTY, |tc| fussy(tc, Journal::default())).await.unwrap_err();
    failure.schedule().to_string().parse().unwrap()
}

async fn replayed(
    schedule: Schedule,
    build: impl FnOnce(&mut TestContext),
) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    build(&mut tc);
    tc.replay(schedule).check().await
}

#[test]
fn a_schedule_reproduces_its_failure_every_time_on_either_flavour() {
    let schedule = paused_runtime().block_on(bad_schedule());
    assert_eq!(schedule, threaded_runtime().block_on(bad_schedule()));
    for runtime in [paused_runtime(), threaded_runtime()] {
        for _ in 0..50 {
            let journal = Journal::default();
            let verdict =
                runtime.block_on(replayed(schedule.clone(), |tc| fussy(tc, journal.clone())));
            let failure = assert_fails(verdict, FailureKind::Inspection, &["early", "is lost"]);
            assert_eq!((failure.schedule(), journal.read()), (&schedule, BAD.to_vec()));
        }
    }
}

#[tokio::test]
async fn a_replay_inside_the_closure_is_the_only_run() {
    let (schedule, mut runs) = (bad_schedule().await, 0);
    let verdict = explore(PLENTY, |tc| {
        runs += 1;
        fussy(tc.replay(schedule.clone()), Journal::default());
    });
    let failure = assert_fails(verdict.await, FailureKind::Inspection, &["comes early"]);
    assert_eq!((failure.schedule(), runs), (&schedule, 1));
    assert!(!failure.to_plain_text().contains("this is the plain order"));
}

#[tokio::test]
async fn a_replay_inside_the_closure_that_passes_is_not_exhaustive() {
    let tried = try_all(|tc, journal| fussy(tc.replay(Schedule::default()), journal)).await;
    assert_eq!(tried.orders, [[1, 2, 3, 4, 103]]);
    assert!(!tried.exploration.is_exhaustive());
}

#[tokio::test]
async fn a_schedule_outlives_a_change_of_spec_and_of_values() {
    let journal = Journal::default();
    let verdict = replayed(bad_schedule().await, |tc| {
        let rig =
            Rig::forwarding(tc, journal.clone(), &[&[5, 6], &[7, 8, 9]], &[7]).with_backend(tc);
        tc.may_drop(rig.front.receives_any()).set_max_losses(0);
        accept_anything(tc);
    });
    verdict.await.unwrap();
    assert_eq!(journal.read(), [7, 107, 5, 8, 9]);
}

#[tokio::test]
async fn a_replay_holds_for_one_check() -> Result<(), Failure> {
    let (journal, mut tc) = (Journal::default(), TestContext::new());
    let rig = Rig::forwarding(&mut tc, journal.clone(), &[&[1, 2], &[3, 4]], &[3]);
    let rig = rig.with_backend(&mut tc);
    accept_anything(tc.may_drop(anything()).replay(bad_schedule().await));
    tc.check().await?;
    rig.add_client(&mut tc, &[5, 6]);
    tc.body(()).check().await?;
    assert_eq!(journal.read(), [3, 103, 1, 4, 5, 6]);
    Ok(())
}

#[tokio::test]
async fn a_schedule_that_no_longer_fits_says_so() {
    type Change = fn(&mut TestContext, Journal) -> Rig;
    let no_channel = "wants incoming event 1 from a channel that had none";
    let changes: [(Change, &str); 4] = [
        (|tc, it| Rig::new(tc, it, &[&[1, 2]]), no_channel),
        (|tc, it| Rig::new(tc, it, &[]), no_channel),
        (|tc, it| Rig::new(tc, it, &[&[1, 2], &[3, 4]]).with_backend(tc), "incoming event 2"),
        (
            |tc, it| Rig::forwarding(tc, it, &[&[1], &[3, 4]], &[3]).with_backend(tc),
            "loses an event that did not come",
        ),
    ];
    let schedule = bad_schedule().await;
    for (change, words) in changes {
        let verdict = replayed(schedule.clone(), |tc| {
            change(tc, Journal::default());
            accept_anything(tc.may_drop(anything()));
        });
        assert_fails(verdict.await, FailureKind::Replay, &["does not fit this test", words]);
    }
}

#[tokio::test]
async fn a_loss_needs_its_may_drop() {
    let verdict = replayed(bad_schedule().await, |tc| {
        Rig::forwarding(tc, Journal::default(), &[&[1, 2], &[3, 4]], &[3]).with_backend(tc);
        accept_anything(tc);
    });
    assert_fails(verdict.await, FailureKind::Replay, &["no `may_drop` matches"]);
}

#[tokio::test]
async fn an_inspect_does_not_hide_that_a_schedule_no_longer_fits() {
    let verdict = replayed(bad_schedule().await, |tc| {
        let rig = Rig::new(tc, Journal::default(), &[&[1, 2]]);
        tc.allow(anything()).body(rig.has(|order| order.len() == 2));
    });
    assert_fails(verdict.await, FailureKind::Replay, &["does not fit this test"]);
}

#[tokio::test]
async fn a_failure_before_the_schedule_is_used_up_says_so() {
    let verdict = replayed(bad_schedule().await, |tc| {
        fussy(tc, Journal::default());
        tc.disallow(anything());
    });
    let words = ["ended before the whole schedule was used"];
    assert_fails(verdict.await, FailureKind::Disallowed, &words);
}

#[tokio::test]
async fn the_story_gives_each_waiting_message_its_own_count() {
    let schedule = "v2:w0.83ef9494.2-w1.fa212cc6.1".parse().unwrap();
    let verdict = replayed(schedule, |tc| {
        let rig = Rig::forwarding(tc, Journal::default(), &[&[1, 2], &[3, 4]], &[3]);
        let rig = rig.with_backend(tc);
        rig.add_client(tc, &[5]);
        tc.allow(anything()).body(rig.has(|_| false));
    });
    let words =
        ["Pinger\" waits while 2 other events go", "Pinger#2\" waits while 1 other event goes"];
    assert_fails(verdict.await, FailureKind::Inspection, &words);
}
