//! The rules of `interleave`. Those for `answer` and `batched` are with the other answers.

use std::sync::{Arc, Mutex};

use futures::StreamExt;
use kompics_testing::interleave;
use kompics_testing::prelude::FailureKind::{
    Ambiguous, Disallowed, Inspection, InvalidSpec, Missing, Unexpected,
};
use kompics_testing::prelude::*;

use crate::letters::{Letters, Reader, Speller, any_of, letter, verdict};
use crate::support::{assert_fails, ms};

type Port = Provided<Letters>;
type Case = (&'static str, Option<FailureKind>);

fn word(port: &Port, letters: &str) -> Spec {
    letters.chars().map(|it| expect(port.sends(it))).collect()
}

/// An action that makes the component send nothing, and is known by `name` in the trace.
fn act(port: &Port, name: char) -> Spec {
    trigger_with(port, String::new).named(name)
}

async fn assert_verdicts<S: IntoSpec>(spec: impl Fn(&Port) -> S, cases: &[Case]) {
    for (start, expected) in cases {
        let failure = verdict(start, &spec).await.err();
        assert_eq!(failure.as_ref().map(Failure::kind), *expected, "on {start:?}: {failure:?}");
    }
}

/// The events of a check that passes. What the test triggers is in double quotes.
async fn story<S: IntoSpec>(start: &str, spec: impl FnOnce(&Port) -> S) -> String {
    let report = verdict(start, spec).await.unwrap();
    report.trace().iter().map(|entry| entry.event().replace('\'', "")).collect()
}

#[tokio::test]
async fn every_merge_that_keeps_each_order_is_accepted_and_no_other() {
    let spec = |port: &Port| (interleave((word(port, "ab"), word(port, "xy"))), word(port, "z"));
    let merges = ["abxyz", "axbyz", "axybz", "xabyz", "xaybz", "xyabz"];
    assert_verdicts(spec, &merges.map(|merge| (merge, None))).await;
    let wrong = ["b", "ay", "aa", "abxz", "abxyb"];
    assert_verdicts(spec, &wrong.map(|start| (start, Some(Unexpected)))).await;
    assert_verdicts(spec, &[("abx", Some(Missing)), ("abxy", Some(Missing))]).await;
}

#[tokio::test]
async fn an_event_is_taken_by_one_branch_and_the_readings_fork() {
    let spec = |port: &Port| interleave((word(port, "ab"), word(port, "ac")));
    let cases = [("acab", None), ("abac", None), ("aacb", None), ("abc", Some(Unexpected))];
    assert_verdicts(spec, &cases).await;
}

#[tokio::test]
async fn no_branches_and_empty_branches_match_nothing() {
    let spec =
        |port: &Port| (interleave(()), interleave(((), ())), interleave((word(port, "a"), ())));
    assert_verdicts(spec, &[("a", None), ("", Some(Missing)), ("aa", Some(Unexpected))]).await;
}

#[tokio::test]
async fn it_nests_and_repeats() {
    let spec = |port: &Port| {
        let inner = (interleave((word(port, "a"), word(port, "b"))), word(port, "c"));
        repeat(2, interleave((inner, word(port, "x"))))
    };
    let cases = [("bxacxabc", None), ("axc", Some(Unexpected)), ("xabx", Some(Unexpected))];
    assert_verdicts(spec, &cases).await;
}

#[tokio::test]
async fn a_branch_acts_at_once_and_the_leftmost_first() {
    let spec = |port: &Port| {
        let round = |name: &str| (trigger(port, name.to_owned()), word(port, name));
        interleave(((word(port, "a"), round("x")), round("y"), round("z")))
    };
    assert_eq!(story("a", spec).await, r#""y""z"a"x"yzx"#);
}

#[tokio::test]
async fn a_branch_that_could_still_take_an_event_acts_only_on_silence() {
    let spec = |port: &Port| {
        let branch =
            |own, name: &str| (repeat(.., word(port, own)), trigger(port, name.to_owned()));
        interleave((branch("a", "x"), branch("b", "y"))).allow(any_of(port, "xy"))
    };
    assert_eq!(story("abab", spec).await, r#"abab"x"x"y"y"#);
}

#[tokio::test]
async fn readings_that_stand_at_different_actions_are_ambiguous_unless_an_event_decides() {
    let spec = |port: &Port| interleave(['x', 'y'].map(|name| (word(port, "a"), act(port, name))));
    assert_verdicts(spec, &[("aa", None), ("a", Some(Ambiguous))]).await;

    let choice =
        |port: &Port| interleave((either(act(port, 'x'), act(port, 'y')), word(port, "a")));
    assert_verdicts(choice, &[("a", Some(Ambiguous))]).await;

    let looping = |port: &Port| repeat(.., interleave((word(port, "a"), act(port, 'x'))));
    assert_fails(verdict("", looping).await, Ambiguous, &["can begin with an action"]);
}

#[tokio::test]
async fn clones_of_a_branch_perform_their_shared_action_once_each() {
    let spec = |port: &Port| interleave(vec![seq((word(port, "a"), act(port, 'x'))); 3]);
    assert_eq!(story("aaa", spec).await, r#"a""a""a"""#);
}

#[tokio::test]
async fn a_branchs_constraints_apply_only_inside_their_block() {
    let spec = |port: &Port| {
        let guarded = word(port, "bc").allow(port.sends('h'));
        interleave(((word(port, "a"), guarded), word(port, "xy")))
    };
    let cases = [("ahxhbhcy", None), ("h", Some(Unexpected)), ("abch", Some(Unexpected))];
    assert_verdicts(spec, &cases).await;
}

#[tokio::test]
async fn a_constraint_yields_to_any_branch_that_takes_the_event() {
    let forbidding =
        |port: &Port| interleave((word(port, "a").disallow(anything()), word(port, "x")));
    assert_verdicts(forbidding, &[("xa", None), ("xxa", Some(Disallowed))]).await;

    // Had the first `x` been allowed instead, the second branch could take `xy`.
    let allowing = |port: &Port| {
        interleave((
            word(port, "a").allow(port.sends('x')),
            word(port, "xy").disallow(port.sends('x')),
        ))
    };
    assert_verdicts(allowing, &[("xxya", None), ("xax", Some(Disallowed))]).await;
}

#[tokio::test]
async fn the_leftmost_branch_with_a_matching_constraint_decides() {
    for (start, passes, delivered) in
        [("habc", true, "abc"), ("ahbc", true, "ahbc"), ("abh", false, "ab")]
    {
        let mut tc = TestContext::new();
        let (port, reader) =
            (tc.under_test(Speller::new(start)).provided::<Letters>(), tc.peer(Reader::default()));
        tc.connect(&port, &reader.required());
        let (step, h) = (|own| word(&port, own), || port.sends('h'));
        let branches = (step("a").drop(h()), step("b").allow(h()), step("c").disallow(h()));
        let verdict = tc.body(interleave(branches).allow(h())).check().await;
        assert_eq!(verdict.err().map(|it| it.kind()), (!passes).then_some(Disallowed));
        assert_eq!(reader.read(|it| it.0.clone()).await, delivered);
    }
}

#[tokio::test]
async fn tolerating_commits_a_choice_but_not_an_optional_iteration() {
    let around = |port: &Port, optional: Spec| {
        (interleave((optional, word(port, "x"))).allow(port.sends('h')), word(port, "z"))
    };
    assert_verdicts(|port| around(port, repeat(.., word(port, "a"))), &[("xhz", None)]).await;
    let cases = [("xz", None), ("xhaz", None), ("xhz", Some(Unexpected))];
    assert_verdicts(|port| around(port, either(word(port, "a"), ())), &cases).await;
}

#[tokio::test]
async fn groups_work_in_and_around_branches() {
    let spec = |port: &Port| {
        let group = unordered((port.sends('a'), port.sends('b'))).block_expect(port.sends('c'));
        let pairs = exchange(1, port.sends('q'), port.sends('r'), |_, _| true);
        interleave(((group, word(port, "d")), pairs)).block_expect(port.sends('x'))
    };
    let cases = [
        ("bqxcard", None),
        ("abcdqrx", None),
        ("abcdqr", Some(Missing)),
        ("abd", Some(Unexpected)),
        ("ar", Some(Unexpected)),
    ];
    assert_verdicts(spec, &cases).await;
}

#[tokio::test]
async fn a_capture_is_seen_by_other_branches_of_its_own_reading() {
    let slot = Slot::new();
    let spec = |port: &Port| {
        let (seen, keep) = (slot.clone(), any_of(port, "ab").capture(&slot, |letter| *letter));
        let echo = port.sends_if(move |it| seen.try_get() == Some(it.to_ascii_lowercase()));
        interleave((expect(keep), (letter(port, "ab"), word(port, "-"), expect(echo))))
    };
    let cases = [("ab-A", None), ("a-A", Some(Unexpected)), ("aa-B", Some(Unexpected))];
    assert_verdicts(spec, &cases).await;
    assert_verdicts(spec, &[("a-bB", None)]).await;
    assert_eq!(slot.get(), 'b');
}

#[tokio::test]
async fn on_enter_runs_at_the_first_step_of_its_own_block_from_the_outside_in() {
    let log = Arc::new(Mutex::new(String::new()));
    let note = |sign: char| {
        let log = Arc::clone(&log);
        move || log.lock().unwrap().push(sign)
    };
    let spec = |port: &Port| {
        let mut action = Some(note('!'));
        let acting = run(move || {
            action.take().into_iter().for_each(|note| note());
            async {}
        });
        let branches = (
            repeat(.., word(port, "a")).on_enter(note('a')),
            (word(port, "b"), acting.on_enter(note('b'))),
            repeat(.., word(port, "c")).on_enter(note('c')),
        );
        interleave(branches).on_enter(note('('))
    };
    verdict("aba", spec).await.unwrap();
    assert_eq!(*log.lock().unwrap(), "(ab!a");
}

#[tokio::test]
async fn an_inspect_in_a_branch_handles_tolerated_events_but_leaves_those_of_other_branches() {
    for (start, seen, passes) in [("hhab", 2, true), ("hbha", 1, true), ("hhab", 0, false)] {
        let mut tc = TestContext::new();
        let speller = tc.under_test(Speller::new(start));
        let reader = tc.peer(Reader::default());
        let port = speller.provided::<Letters>();
        tc.connect(&port, &reader.required());
        let look = inspect(&reader, move |it| it.0.len() == seen);
        tc.body(interleave(((look, word(&port, "a")), word(&port, "b"))).allow(port.sends('h')));
        assert_eq!(tc.check().await.err().map(|it| it.kind()), (!passes).then_some(Inspection));
    }
}

#[tokio::test(start_paused = true)]
async fn each_wait_starts_at_the_last_step_of_its_own_branch() {
    let check = async |pauses: [(u64, char); 2]| {
        let items = futures::stream::iter(pauses).then(|(pause, letter)| async move {
            tokio::time::sleep(ms(pause)).await;
            letter
        });
        let spec = interleave((expect(item('a')).within(ms(10)), expect(item('b')).within(ms(50))));
        Box::pin(items).satisfies(spec).await
    };
    check([(5, 'b'), (5, 'a')]).await.unwrap();
    check([(10, 'a'), (40, 'b')]).await.unwrap();
    assert_fails(check([(50, 'b'), (10, 'a')]).await, Missing, &["waited for 10ms"]);
    assert_fails(check([(10, 'a'), (41, 'b')]).await, Missing, &["waited for 50ms"]);
    assert_fails(check([(11, 'a'), (0, 'b')]).await, Unexpected, &["allows 10ms"]);
    assert_fails(check([(50, 'b'), (11, 'a')]).await, Missing, &["waited for 10ms"]);
}

#[tokio::test(start_paused = true)]
async fn an_action_has_the_time_limit_of_its_own_branch() {
    let slow = || run(|| tokio::time::sleep(ms(20)));
    let spec = |port: &Port| interleave((slow().within(ms(10)), word(port, "a").within(ms(99))));
    assert_fails(verdict("a", spec).await, FailureKind::Stuck, &["in 10ms"]);
    let spec = |port: &Port| interleave((slow(), word(port, "a").within(ms(10))));
    verdict("a", spec).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn quiet_is_refused_inside_a_branch_but_not_next_to_one() {
    let (pause, line) = (seq(quiet(ms(1))), line!());
    verdict("", |_| (&pause, interleave(((),)), &pause)).await.unwrap();
    let refused = verdict("", |_| (&pause, interleave(((), repeat(2, &pause))))).await;
    assert_fails(
        refused,
        InvalidSpec,
        &["`quiet` cannot be used", &format!("interleave.rs:{line}:")],
    );
}

#[tokio::test]
async fn a_report_shows_where_each_branch_stands() {
    let spec = |port: &Port| {
        let inner = interleave((word(port, "p"), word(port, "q")));
        let rounds = repeat(3, word(port, "ab")).named("writer");
        interleave((word(port, "s"), rounds, inner, word(port, "t")))
    };
    let listed = [
        "* 'b'",
        r#"in "writer", branch 2 of 4, iteration 2 of 3"#,
        "* 'q'",
        "branch 3 of 4, branch 2 of 2",
        "* nothing more in branches 1, 4 of 4",
        "* nothing more in branch 1 of 2",
        "branch 3 of 4",
    ];
    assert_eq!(crate::prospects::prospects("satbpa", spec).await, listed);
}

#[tokio::test]
async fn a_report_names_the_one_step_that_is_missing_and_only_later_steps_as_later() {
    let spec = |port: &Port| interleave((word(port, "ab"), word(port, "xyz")));
    let failure = assert_fails(verdict("axyz", spec).await, Missing, &[]);
    assert!(failure.to_plain_text().lines().next().unwrap().contains("'b'"), "{failure}");
    assert_fails(verdict("xz", spec).await, Unexpected, &["the later step"]);
    let failure = assert_fails(verdict("xx", spec).await, Unexpected, &[]);
    assert!(!failure.to_plain_text().contains("the later step"), "{failure}");
}

#[test]
fn its_outline_has_a_line_for_each_branch() {
    assert_eq!(interleave((seq(()), seq(()))).to_string(), "interleave\n  seq\n  seq");
}
