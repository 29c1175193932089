//! `.within` in a branch of `interleave` counts from that branch's last step.

use futures::{Stream, StreamExt, stream};
use kompics_testing::FailureKind::{Missing, Unexpected};
use kompics_testing::interleave;
use kompics_testing::prelude::*;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use tokio::time::sleep;

use crate::support::{assert_fails, ms, paused_runtime};

/// Letters, each with the milliseconds since the one before.
type Script<'a> = &'a [(u64, char)];

fn letters(script: Script<'_>) -> impl Stream<Item = char> + use<> {
    stream::iter(script.to_vec()).then(|(pause, letter)| async move {
        sleep(ms(pause)).await;
        letter
    })
}

async fn passes(spec: &Spec, script: Script<'_>) -> bool {
    letters(script).satisfies(spec).await.is_ok()
}

#[track_caller]
fn the(letter: char) -> Spec {
    expect(item(letter))
}

/// Checks a call that takes so long and has 10 ms, beside another branch.
async fn call_beside(takes: u64, other: fn(Spec) -> Spec) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let client = tc.handle("client", ());
    let [timed, quick] = [takes, 4].map(|time| client.call(async move |_| sleep(ms(time)).await));
    tc.body(interleave((timed.gives(()).within(ms(10)), other(quick.gives(()))))).check().await
}

#[tokio::test(start_paused = true)]
async fn the_steps_of_another_branch_do_not_renew_it() {
    call_beside(10, |quick| repeat(8, quick)).await.unwrap();
    let just_late = call_beside(11, |quick| repeat(8, quick)).await;
    assert_fails(just_late, Unexpected, &["allows 10ms, and it came after 11ms"]);
}

#[tokio::test(start_paused = true)]
async fn an_overdue_branch_does_not_wait_for_the_others_to_end() {
    let never = call_beside(1 << 30, |quick| repeat(usize::MAX, quick)).await;
    assert_fails(never, Missing, &["waited for 10ms from the last step of its own branch"]);
}

#[tokio::test(start_paused = true)]
async fn an_event_during_another_branchs_action_is_timed_by_its_sending() {
    let slow_action = |_| run(|| sleep(ms(30))).into_spec();
    call_beside(10, slow_action).await.unwrap();
    assert_fails(call_beside(11, slow_action).await, Unexpected, &["came after 11ms"]);
}

#[tokio::test(start_paused = true)]
async fn a_bare_stream_is_not_late_for_the_time_in_which_it_is_not_read() {
    let spec = interleave((the('a').within(ms(10)), run(|| sleep(ms(30)))));
    assert!(passes(&spec, &[(10, 'a')]).await);
    assert!(!passes(&spec, &[(11, 'a')]).await);
}

#[tokio::test(start_paused = true)]
async fn it_counts_for_the_branch_in_which_it_is_written() {
    let pair = || interleave((the('a'), the('b'))).within(ms(10));
    assert!(passes(&pair(), &[(8, 'a'), (8, 'b')]).await);
    let nested = seq((the('s'), interleave((pair(), the('x')))));
    assert!(passes(&nested, &[(99, 's'), (8, 'a'), (4, 'x'), (6, 'b')]).await);
    assert!(!passes(&nested, &[(99, 's'), (8, 'a'), (4, 'x'), (7, 'b')]).await);
}

#[tokio::test(start_paused = true)]
async fn an_optional_step_that_is_overdue_only_stops_its_own_loop() {
    let spec = interleave((repeat(.., the('a').within(ms(10))), repeat(3, the('x'))));
    assert!(passes(&spec, &[(8, 'x'), (8, 'x'), (8, 'x')]).await);
    assert!(!passes(&spec, &[(8, 'x'), (8, 'x'), (1, 'a'), (1, 'x')]).await);
}

#[tokio::test(start_paused = true)]
async fn a_tolerated_event_does_not_renew_it() {
    let branch = (repeat(.., the('a')).allow(item('h')), the('b').within(ms(10)));
    let spec = interleave((branch, the('x')));
    assert!(passes(&spec, &[(4, 'x'), (4, 'h'), (2, 'b')]).await);
    assert!(!passes(&spec, &[(4, 'x'), (4, 'h'), (3, 'b')]).await);
}

#[tokio::test(start_paused = true)]
async fn timed_branches_that_fit_the_same_events_do_not_run_away() {
    let pairs = interleave(vec![seq((the('a'), the('b').within(ms(10)))); 10]);
    assert!(passes(&pairs, &[[(1, 'a'); 10], [(1, 'b'); 10]].concat()).await);
    let loops = interleave(vec![repeat(.., the('a').within(ms(999))); 2]);
    letters(&[(1, 'a'); 200]).satisfies(loops).with_limit(Limit::Readings, 16).await.unwrap();
}

/// Each is a limit in milliseconds, and a letter.
type Steps = Vec<(u64, char)>;

/// Whether some merge takes the script. A branch is its steps, and the time since its last.
fn some_merge_fits(branches: &[(Script<'_>, u64)], script: Script<'_>) -> bool {
    let Some((&(pause, letter), rest)) = script.split_first() else {
        return branches.iter().all(|(steps, _)| steps.is_empty());
    };
    (0..branches.len()).any(|taker| {
        let mut next: Vec<_> = branches.iter().map(|(steps, age)| (*steps, age + pause)).collect();
        let ([(limit, wanted), further @ ..], age) = next[taker] else { return false };
        next[taker] = (further, 0);
        *wanted == letter && age <= *limit && some_merge_fits(&next, rest)
    })
}

#[test]
fn overlapping_branches_agree_with_trying_every_merge() {
    let branch = || prop::collection::vec((1..8_u64, prop::char::range('a', 'b')), 2);
    let cases = [branch(), branch(), branch()].prop_flat_map(|branches| {
        let order = Just(branches.concat()).prop_shuffle();
        (Just(branches), order, prop::collection::vec(0..3_u64, 6))
    });
    let (rng_seed, runtime) = (RngSeed::Fixed(1), paused_runtime());
    let config = ProptestConfig { rng_seed, failure_persistence: None, ..Default::default() };
    let agrees = |(branches, order, pauses): ([Steps; 3], Steps, Vec<u64>)| {
        let script: Vec<_> = pauses.into_iter().zip(order.iter().map(|it| it.1)).collect();
        let step = |(limit, letter): &(u64, char)| the(*letter).within(ms(*limit));
        let spec = interleave(branches.each_ref().map(|it| it.iter().map(step).collect::<Spec>()));
        let expected = some_merge_fits(&branches.each_ref().map(|it| (&it[..], 0)), &script);
        prop_assert_eq!(runtime.block_on(passes(&spec, &script)), expected);
        Ok(())
    };
    TestRunner::new(config).run(&cases, agrees).unwrap();
}
