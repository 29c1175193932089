//! `may_duplicate`, `may_reorder` and `stand_in`.

use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

#[tokio::test]
async fn a_copy_travels_alone_and_comes_after_the_first() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1, 2]]);
        accept_anything(tc.may_duplicate(rig.front.receives(Ping(1))));
    });
    tried.await.assert_exactly(&[&[1, 2], &[1, 1, 2], &[1, 2, 1]]);
}

#[tokio::test]
async fn the_bound_on_copies_is_kept_and_no_copy_is_copied() {
    for (bound, longest) in [(0, 2), (1, 3), (2, 4), (9, 4)] {
        let tried = try_all(|tc, journal| {
            let rig = Rig::new(tc, journal, &[&[1, 2]]);
            accept_anything(tc.may_duplicate(rig.front.receives_any()).set_max_duplicates(bound));
        });
        assert_eq!(tried.await.orders.iter().map(Vec::len).max(), Some(longest));
    }
}

#[tokio::test(start_paused = true)]
async fn a_copy_can_come_after_a_later_step() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1]]);
        tc.may_duplicate(rig.front.receives_any()).allow(anything());
        tc.body((quiet(ms(50)), trigger(&rig.front, Ping(9))));
    });
    assert_eq!(tried.await.distinct(), [&[1, 9][..], &[1, 1, 9], &[1, 9, 1]].into());
}

#[tokio::test(start_paused = true)]
async fn an_inspect_waits_for_a_copy() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal.clone(), &[&[1]]);
        let mark = inspect(&rig.server, move |_| journal.write(0));
        tc.may_duplicate(rig.front.receives_any()).allow(anything());
        tc.body((quiet(ms(50)), mark, trigger(&rig.front, Ping(9))));
    });
    assert_eq!(tried.await.distinct(), [&[1, 0, 9][..], &[1, 1, 0, 9]].into());
}

#[tokio::test(start_paused = true)]
async fn a_step_before_an_inspect_can_take_the_copy_while_a_timer_is_pending() {
    for is_condition in [false, true] {
        let tried = try_all(|tc, journal| {
            let rig = Rig::new(tc, journal, &[&[1]]);
            tc.spawn("sleeper", tokio::time::sleep(ms(10_000)));
            let views = tc.states(std::slice::from_ref(&rig.server), |_| ());
            let look =
                if is_condition { views.satisfy(|_| true).holds() } else { rig.has(|_| true) };
            tc.may_duplicate(rig.front.receives_any());
            tc.body((repeat(1..=2, expect(rig.front.receives_any())), look));
        });
        assert_eq!(tried.await.distinct(), [&[1][..], &[1, 1]].into());
    }
}

#[tokio::test]
async fn an_outgoing_event_is_copied_for_a_peer() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::forwarding(tc, journal, &[&[1]], &[1]).with_backend(tc);
        accept_anything(tc.may_duplicate(rig.back.sends_any()));
    });
    assert_eq!(tried.await.distinct(), [&[1, 101][..], &[1, 101, 101]].into());
}

#[tokio::test(start_paused = true)]
async fn an_event_in_a_pipe_is_copied_and_reordered() {
    let tried = try_all(|tc, journal| {
        let wires = piped_server(tc, journal, &[&[1, 2]]);
        accept_anything(tc.may_duplicate(wires[0].sends(1)).may_reorder(wires[0].sends(2)));
    });
    let orders = [&[1, 2][..], &[2, 1], &[1, 1, 2], &[1, 2, 1], &[2, 1, 1]];
    assert_eq!(tried.await.distinct(), orders.into());
}

#[tokio::test(start_paused = true)]
async fn anything_cannot_copy_what_a_pipe_carries() {
    let verdict = explore(PLENTY, |tc| {
        piped_server(tc, Journal::default(), &[&[1]]);
        accept_anything(tc.may_duplicate(anything()));
    });
    assert_fails(verdict.await, FailureKind::InvalidSpec, &["`.sends_any()`", "copies.rs"]);
}

#[tokio::test]
async fn only_the_events_that_match_leave_their_channels_order() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1, 2, 3]]);
        accept_anything(tc.may_reorder(rig.front.receives(Ping(2))));
    });
    tried.await.assert_exactly(&[&[1, 2, 3], &[2, 1, 3], &[1, 3, 2]]);
}

#[tokio::test]
async fn events_are_reordered_as_they_leave_too() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::forwarding(tc, journal, &[&[1, 2]], &[1, 2]).with_backend(tc);
        accept_anything(tc.may_reorder(rig.back.sends_any()));
    });
    let orders = [&[1, 2, 101, 102][..], &[1, 101, 2, 102], &[1, 2, 102, 101]];
    assert_eq!(tried.await.distinct(), orders.into());
}

#[tokio::test]
async fn what_a_stand_in_emits_races_on_either_side() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1]]);
        let (client, backend) = (tc.stand_in(&rig.front), tc.stand_in(&rig.back));
        tc.allow(anything()).body((emit(&client, Ping(2)), emit(&backend, Pong(3))));
    });
    tried.await.assert_count(6);
}
