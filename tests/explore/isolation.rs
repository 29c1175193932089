//! `assume_isolated`: what it skips, and what it must not.

use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

async fn runs_to_cover(build: impl FnMut(&mut TestContext), is_strict: bool) -> usize {
    let exploring = explore(PLENTY, build).assume_isolated();
    let exploration = if is_strict { exploring.strict() } else { exploring }.await.unwrap();
    assert!(exploration.is_exhaustive(), "{exploration}");
    exploration.runs()
}

fn apart(tc: &mut TestContext) -> [Rig; 6] {
    [1, 2, 3, 4, 5, 6]
        .map(|n| Rig::forwarding(tc, Journal::default(), &[&[n]], &[n]).with_backend(tc))
}

#[tokio::test(start_paused = true)]
async fn components_that_share_nothing_take_two_runs() {
    for is_strict in [false, true] {
        let build = |tc: &mut TestContext| {
            let rigs = apart(tc);
            tc.allow(anything()).body((quiet(ms(1)), rigs.map(|it| it.has(|it| it.len() == 2))));
        };
        assert_eq!(runs_to_cover(build, is_strict).await, 2);
    }
}

#[tokio::test(start_paused = true)]
async fn tasks_that_share_nothing_take_two_runs() {
    let build = |tc: &mut TestContext| {
        (0..6).for_each(|_| _ = piped_server(tc, Journal::default(), &[&[1, 2]]));
        accept_anything(tc);
    };
    assert_eq!(runs_to_cover(build, false).await, 2);
}

#[tokio::test(start_paused = true)]
async fn only_the_events_that_the_spec_names_keep_their_orders() {
    let build = |tc: &mut TestContext| {
        let [a, b, ..] = apart(tc);
        let both = unordered((expect(a.back.receives_any()), expect(b.back.receives_any())));
        tc.allow(anything()).body(both);
    };
    assert!((2..=4).contains(&runs_to_cover(build, false).await));
}

#[tokio::test(start_paused = true)]
async fn a_spec_that_insists_on_an_order_of_independent_events_fails() {
    for seed in 0..5 {
        let exploring = explore(PLENTY, |tc| {
            let [a, .., b] = apart(tc);
            tc.allow(anything()).body(expect(a.back.sends_any()).disallow(b.back.sends_any()));
        });
        assert_fails(exploring.seed(seed).assume_isolated().await, FailureKind::Disallowed, &[]);
    }
}

#[tokio::test(start_paused = true)]
async fn components_that_reach_one_peer_keep_their_orders() {
    let exploring = explore(PLENTY, |tc| {
        let backend = tc.peer(Ponger::default());
        for n in [1, 2] {
            let rig = Rig::forwarding(tc, Journal::default(), &[&[n]], &[n]);
            tc.connect_filtered(&backend.provided(), &rig.back, |_| true, |_| false);
        }
        tc.allow(anything()).body(inspect(&backend, |it| it.pings == [101, 102]));
    });
    assert_fails(exploring.assume_isolated().await, FailureKind::Inspection, &[]);
}
