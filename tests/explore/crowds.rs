//! Steps with more rivals than a search lists.

use kompics_testing::prelude::*;

use crate::fixtures::*;

fn crowd(tc: &mut TestContext) -> Rig {
    let rig = Rig::new(tc, Journal::default(), &[]);
    for ping in 0..80 {
        rig.add_client(tc, &[ping]);
    }
    tc.allow(anything());
    rig
}

#[tokio::test]
async fn the_last_of_a_crowd_can_come_first_and_that_replays() {
    let test = |tc: &mut TestContext| {
        let rig = crowd(tc);
        tc.body(rig.has(|order| order[0] < 60));
    };
    let failure = explore(100, test).await.unwrap_err();
    let mut tc = TestContext::new();
    test(&mut tc);
    let replayed = tc.replay(failure.schedule().clone()).check().await;
    assert_eq!(replayed.unwrap_err().kind(), FailureKind::Inspection);
}

#[tokio::test]
async fn a_crowd_that_passes_has_orders_left_and_no_blind_spot() {
    let exploration = explore(30, |tc| _ = (crowd(tc), tc.body(()))).await.unwrap();
    assert!(!exploration.is_exhaustive() && exploration.blind_spots().is_empty(), "{exploration}");
}
