//! Finding a failure, shrinking it, and telling its order.

use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

async fn failing_if(
    clients: &[&[u32]],
    seed: u64,
    is_bad: fn(&[u32]) -> bool,
) -> Result<Exploration, Failure> {
    let exploring = explore(PLENTY, |tc| {
        let rig = Rig::new(tc, Journal::default(), clients);
        tc.allow(anything()).body(rig.has(move |order| !is_bad(order)));
    });
    exploring.seed(seed).await
}

#[tokio::test]
async fn the_report_tells_the_order_in_words_and_has_the_line_to_paste() {
    let verdict = failing_if(&[&[1], &[2]], 0, |order| order == [2, 1]).await;
    let story = "\"Server receives Ping(2) on PingPong from Pinger#2\" comes early, and \
                 \"Server receives Ping(1) on PingPong from Pinger\" has to wait";
    let words = ["how this order departs", story, "the plain order passes", "failed in run 2"];
    let failure = assert_fails(verdict, FailureKind::Inspection, &words);
    let paste = format!("tc.replay(\"{}\".parse().unwrap());", failure.schedule());
    assert!(failure.to_plain_text().lines().any(|line| line.trim() == paste), "{failure}");
    assert_eq!(failure.location().file(), file!());
    let events: Vec<_> = failure.trace().iter().map(|entry| entry.event()).collect();
    assert_eq!(events, ["Ping(2)", "Ping(1)", "inspect"]);
}

#[tokio::test]
async fn a_failure_of_the_plain_order_says_so_and_has_nothing_to_paste() {
    let verdict = failing_if(&[&[1], &[2]], 0, |_| true).await;
    let failure = assert_fails(verdict, FailureKind::Inspection, &["this is the plain order"]);
    assert_eq!(failure.schedule(), &Schedule::default());
    assert!(!failure.to_plain_text().contains("tc.replay"));
}

#[tokio::test]
async fn a_failure_is_shrunk_to_the_fewest_departures_whichever_run_found_it() {
    let clients: [&[u32]; 3] = [&[1, 2, 3], &[4, 5, 6], &[7, 8, 9]];
    type IsBad = fn(&[u32]) -> bool;
    let cases: [(IsBad, usize); 4] = [
        (|order| position(order, 7) < position(order, 2), 1),
        (|order| position(order, 8) < position(order, 4), 2),
        (|order| position(order, 9) < position(order, 6), 3),
        (|order| order[0] == 7 && order[8] == 6, 3),
    ];
    for (is_bad, fewest) in cases {
        for seed in 0..3 {
            let failure = failing_if(&clients, seed, is_bad).await.unwrap_err();
            assert_eq!(failure.schedule().departures(), fewest, "seed {seed}\n{failure}");
            assert_eq!(failure.to_plain_text().matches("comes early").count(), fewest);
        }
    }
}

#[tokio::test]
async fn the_one_bad_order_of_ninety_is_found() {
    let is_bad = |order: &[u32]| order == [5, 3, 6, 1, 4, 2];
    let verdict = failing_if(&[&[1, 2], &[3, 4], &[5, 6]], 0, is_bad).await;
    assert_eq!(assert_fails(verdict, FailureKind::Inspection, &[]).schedule().departures(), 4);
}

#[tokio::test]
async fn needless_losses_are_shrunk_away() {
    for seed in 0..4 {
        let verdict = explore(PLENTY, |tc| {
            let rig = Rig::new(tc, Journal::default(), &[&[1, 2, 3], &[4, 5, 6]]);
            tc.may_drop(anything()).set_max_losses(4).allow(anything());
            tc.body(rig.has(|order| order.contains(&2) || order.contains(&6)));
        });
        let words = ["Ping(2) on PingPong from Pinger\" is lost", "from Pinger#2\" is lost"];
        let failure = assert_fails(verdict.seed(seed).await, FailureKind::Inspection, &words);
        assert_eq!(failure.schedule().departures(), 2, "{failure}");
    }
}

#[tokio::test]
async fn shrinking_does_not_count_towards_the_budget() {
    let verdict = explore(3, |tc| {
        let rig = Rig::new(tc, Journal::default(), &[&[1, 2, 3, 4], &[5, 6, 7, 8], &[9, 10, 11]]);
        tc.allow(anything()).body(rig.has(|order| order[0] == 1));
    });
    let failure = assert_fails(verdict.await, FailureKind::Inspection, &[]);
    assert_eq!(failure.schedule().departures(), 1);
}

#[tokio::test]
async fn a_spec_that_insists_on_one_order_fails_in_another() {
    let verdict = explore(PLENTY, |tc| {
        let rig = Rig::new(tc, Journal::default(), &[&[1], &[2]]);
        tc.body([1, 2].map(|n| expect(rig.front.receives(Ping(n)))));
    });
    assert_fails(verdict.await, FailureKind::Unexpected, &["Ping(2)", "comes early"]);
}

#[tokio::test]
async fn a_failure_on_the_way_to_an_early_reply_names_the_event_that_waits() {
    let verdict = explore(PLENTY, |tc| {
        let rig = Rig::forwarding(tc, Journal::default(), &[&[1, 2]], &[1]).with_backend(tc);
        tc.body((
            repeat(2, expect(rig.front.receives_any())),
            expect(rig.back.sends_any()),
            expect(rig.back.receives_any()),
        ));
    });
    let words = ["Server sends Ping(101)", "Ping(2) on PingPong from Pinger\" has to wait"];
    assert_fails(verdict.await, FailureKind::Unexpected, &words);
}

#[tokio::test]
async fn a_panic_in_the_closure_is_a_failure() {
    let verdict = explore(PLENTY, |_| panic!("no set-up today")).await;
    assert_fails(verdict, FailureKind::Panicked, &["closure of `explore`", "no set-up today"]);
}

#[tokio::test]
async fn a_closure_that_gives_no_body_is_refused() {
    assert_fails(explore(PLENTY, |_| ()).await, FailureKind::InvalidSpec, &["no body"]);
}

/// Panics when it is dropped, if its first ping was not 1.
struct Sulky(Option<u32>);

impl Component for Sulky {}

#[async_trait]
impl Provide<PingPong> for Sulky {
    async fn handle(&mut self, Ping(n): Ping, _: &mut Context<Self>) -> Handled {
        self.0.get_or_insert(n);
        Ok(())
    }
}

impl Drop for Sulky {
    fn drop(&mut self) {
        assert_eq!(self.0, Some(1), "sulking");
    }
}

#[tokio::test]
async fn a_panic_in_drop_is_a_failure_of_its_order() {
    let verdict = explore(PLENTY, |tc| {
        let port = tc.under_test(Sulky(None)).provided::<PingPong>();
        for n in [1, 2] {
            let client = tc.peer(Pinger::sending([n]));
            tc.connect(&port, &client.required());
        }
        accept_anything(tc);
    });
    assert_fails(verdict.await, FailureKind::Fault, &["sulking", "tc.replay(\"v1:d0."]);
}
