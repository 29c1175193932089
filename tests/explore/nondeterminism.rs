//! Tests that are not the same in every run.

use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

/// `build` is told whether this is the first run.
async fn assert_caught(build: impl Fn(&mut TestContext, bool)) {
    let mut is_first = true;
    let verdict = explore(PLENTY, |tc| {
        build(tc, std::mem::take(&mut is_first));
        accept_anything(tc);
    });
    assert_fails(verdict.await, FailureKind::Replay, &["not deterministic", "the same test"]);
}

async fn assert_caught_with_clients(first: &[&[u32]], later: &[&[u32]]) {
    assert_caught(|tc, is_first| {
        Rig::new(tc, Journal::default(), if is_first { first } else { later });
    })
    .await;
}

#[tokio::test]
async fn a_client_that_comes_or_goes_is_caught() {
    assert_caught_with_clients(&[&[1], &[2]], &[&[1], &[2], &[3]]).await;
    assert_caught_with_clients(&[&[1], &[2]], &[&[1]]).await;
    assert_caught_with_clients(&[&[1], &[2]], &[]).await;
}

#[tokio::test]
async fn another_number_of_events_is_caught() {
    assert_caught_with_clients(&[&[1], &[2]], &[&[1, 3], &[2]]).await;
    assert_caught_with_clients(&[&[1], &[2, 3]], &[&[1], &[2]]).await;
}

#[tokio::test]
async fn a_name_that_changes_is_caught() {
    assert_caught(|tc, is_first| {
        Rig::new(tc, Journal::default(), &[&[1], &[2]]).server.named(is_first.to_string());
    })
    .await;
}

#[tokio::test]
async fn a_reply_that_comes_only_in_the_first_run_is_caught() {
    assert_caught(|tc, is_first| {
        let rig = Rig::forwarding(tc, Journal::default(), &[&[1, 2]], &[1]);
        is_first.then(|| rig.with_backend(tc));
    })
    .await;
}

#[tokio::test]
async fn a_reply_that_comes_only_in_later_runs_is_caught() {
    assert_caught(|tc, is_first| {
        let rig = Rig::forwarding(tc, Journal::default(), &[&[1, 2], &[3]], &[1]);
        (!is_first).then(|| rig.with_backend(tc));
    })
    .await;
}

#[tokio::test]
async fn a_difference_is_caught_when_losses_are_the_only_choices() {
    for (first, later) in [(&[1, 2][..], &[1, 2, 3][..]), (&[1, 2], &[1]), (&[1], &[])] {
        assert_caught(|tc, is_first| {
            Rig::new(tc, Journal::default(), &[if is_first { first } else { later }]);
            tc.may_drop(anything());
        })
        .await;
    }
}

#[tokio::test]
async fn a_may_drop_that_comes_or_goes_is_caught() {
    for is_losable_first in [false, true] {
        assert_caught(|tc, is_first| {
            Rig::new(tc, Journal::default(), &[&[1], &[2]]);
            (is_first == is_losable_first).then(|| tc.may_drop(anything()));
        })
        .await;
    }
}

#[tokio::test]
async fn a_difference_is_caught_when_the_spec_acts_half_way() {
    assert_caught(|tc, is_first| {
        let rig = Rig::new(tc, Journal::default(), &[&[1], if is_first { &[2] } else { &[2, 3] }]);
        tc.body((expect(rig.front.receives_any()), trigger(&rig.front, Ping(9))));
    })
    .await;
}

#[tokio::test]
async fn a_failure_that_does_not_come_again_says_so() {
    let mut runs = 0;
    let verdict = explore(PLENTY, |tc| {
        runs += 1;
        let (rig, is_unlucky) = (Rig::new(tc, Journal::default(), &[&[1], &[2]]), runs == 2);
        tc.allow(anything()).body(rig.has(move |_| !is_unlucky));
    });
    assert_fails(verdict.await, FailureKind::Inspection, &["not deterministic"]);
}

#[tokio::test]
async fn values_may_differ_between_runs() {
    let mut id = 0;
    let tried = try_all(|tc, journal| {
        id += 10;
        Rig::new(tc, journal, &[&[id, id + 1], &[id + 2, id + 3]]);
        accept_anything(tc);
    });
    tried.await.assert_count(6);
}

#[tokio::test]
async fn a_difference_is_caught_by_the_reduced_search_too() {
    for from_run in 3..12 {
        let mut runs = 0;
        let exploring = explore(PLENTY, |tc| {
            runs += 1;
            let forwards: &[u32] = if runs < from_run { &[1, 2, 3] } else { &[] };
            Rig::forwarding(tc, Journal::default(), &[&[1], &[2], &[3]], forwards).with_backend(tc);
            accept_anything(tc);
        });
        assert_fails(
            exploring.assume_isolated().await,
            FailureKind::Replay,
            &["not deterministic"],
        );
    }
}
