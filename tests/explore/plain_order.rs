//! `in_plain_order`.

use kompics_testing::prelude::*;
use tokio::time::Instant;

use crate::fixtures::*;
use crate::support::*;

#[tokio::test(start_paused = true)]
async fn a_set_up_has_no_choices_and_what_follows_has_them() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1], &[2]]);
        let (left, right) = (tc.stand_in(&rig.front), tc.stand_in(&rig.front));
        tc.may_drop(rig.front.receives_if(|it| it.0 <= 3)).allow(anything());
        tc.body((quiet(ms(1)).in_plain_order(), emit(&left, Ping(3)), emit(&right, Ping(4))));
    });
    tried.await.assert_exactly(&[&[1, 2, 3, 4], &[1, 2, 4, 3], &[1, 2, 4]]);
}

#[tokio::test(start_paused = true)]
async fn at_the_end_of_the_body_it_lasts_until_the_verdict() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1], &[2]]);
        let (left, right) = (tc.stand_in(&rig.front), tc.stand_in(&rig.front));
        let calm = seq((emit(&left, Ping(3)), emit(&right, Ping(4)))).in_plain_order();
        tc.allow(anything()).body((quiet(ms(1)), calm));
    });
    tried.await.assert_exactly(&[&[1, 2, 3, 4], &[2, 1, 3, 4]]);
}

#[tokio::test(start_paused = true)]
async fn on_entry_delayed_events_and_copies_are_released() {
    let tried = try_all(|tc, journal| {
        let (rig, began) = (Rig::new(tc, journal.clone(), &[&[1]]), Instant::now());
        let mark = inspect(&rig.server, move |_| journal.write(began.elapsed().as_millis() as u32));
        tc.may_delay(anything(), ms(9_000)).may_duplicate(rig.front.receives_any());
        tc.allow(anything()).body((quiet(ms(50)), seq(mark).in_plain_order()));
    });
    assert_eq!(tried.await.distinct(), [&[1, 50][..], &[1, 1, 50]].into());
}

#[tokio::test]
async fn it_may_begin_after_an_event() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1], &[2], &[3]]);
        let next = || expect(rig.front.receives_any());
        tc.body((next(), repeat(2, next()).in_plain_order()));
    });
    tried.await.assert_exactly(&[&[1, 2, 3], &[2, 1, 3], &[3, 1, 2]]);
}

#[tokio::test(start_paused = true)]
async fn plain_tasks_take_their_turns_in_order() {
    let exploring = explore(PLENTY, |tc| {
        for _ in 0..3 {
            tc.spawn("task", async {});
        }
        tc.body(quiet(ms(1)).in_plain_order());
    });
    assert_eq!(exploring.strict().await.unwrap().runs(), 1);
}

#[tokio::test(start_paused = true)]
async fn nothing_befalls_what_it_emits_last() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[]);
        let client = tc.stand_in(&rig.front);
        tc.may_drop(anything()).may_reorder(anything()).allow(anything());
        let set_up = (emit(&client, Ping(1)), emit(&client, Ping(2))).in_plain_order();
        tc.body((set_up, quiet(ms(1)), emit(&client, Ping(3))));
    });
    tried.await.assert_exactly(&[&[1, 2, 3], &[1, 2]]);
}

#[tokio::test(start_paused = true)]
async fn it_ends_the_body_only_if_it_ends_every_branch() {
    for (plain_branches, losses) in [([false, true], 1), ([true, false], 1), ([true, true], 0)] {
        let exploring = explore(PLENTY, |tc| {
            let rig = Rig::forwarding(tc, Journal::default(), &[&[1]], &[1]).with_backend(tc);
            let [taken, other] = [0, 1].map(|index| {
                let step = expect(rig.front.receives(Ping(index as u32 + 1)));
                if plain_branches[index] { step.in_plain_order() } else { step }
            });
            tc.may_drop(rig.back.receives_any()).allow(anything()).body(either(taken, other));
        });
        assert_eq!(exploring.await.unwrap().runs_with_losses(), losses, "{plain_branches:?}");
    }
}
