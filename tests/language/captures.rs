//! Values that patterns keep, and which reading they belong to.

use std::sync::{Arc, Mutex};

use kompics_testing::prelude::FailureKind::{Panicked, Unexpected};
use kompics_testing::prelude::*;

use crate::letters::{Letters, Speller, any_of, letter, verdict};
use crate::support::{Ping, PingPong, Pinger, Pong, assert_fails};

type Port = Provided<Letters>;

fn keep(port: &Port, letters: &str, slot: &Slot<char>) -> Pattern<char> {
    any_of(port, letters).capture(slot, |letter| *letter)
}

fn same_as(port: &Port, slot: &Slot<char>) -> Spec {
    let slot = slot.clone();
    expect(port.sends_if(move |letter| *letter == slot.get()))
}

/// What the slot holds after `word` has passed.
async fn captured<S: IntoSpec>(
    word: &str,
    spec: impl FnOnce(&Port, &Slot<char>) -> S,
) -> Option<char> {
    let slot = Slot::new();
    verdict(word, |port| spec(port, &slot)).await.unwrap();
    slot.try_get()
}

#[tokio::test]
async fn requests_can_be_answered_late_and_out_of_order() {
    let mut tc = TestContext::new();
    let client = tc.under_test(Pinger::sending([41, 17]));
    let (port, slots) = (client.required::<PingPong>(), [Slot::new(), Slot::new()]);
    let requests =
        slots.each_ref().map(|slot| expect(port.sends_any().capture(slot, |Ping(n)| *n)));
    let [first, second] = slots.map(|slot| trigger_with(&port, move || Pong(slot.get())));
    tc.body((requests, second, first, inspect(&client, |it| it.pongs == [17, 41])))
        .check()
        .await
        .unwrap();
}

#[tokio::test]
async fn a_predicate_sees_the_latest_capture() {
    let spec = |port: &Port| {
        let slot = Slot::new();
        repeat(.., (expect(keep(port, "abc", &slot)), same_as(port, &slot)))
    };
    verdict("aabbcc", spec).await.unwrap();
    assert_fails(verdict("aaba", spec).await, Unexpected, &["iteration 2"]);
}

#[tokio::test]
async fn each_reading_has_its_own_captures() {
    let spec = |port: &Port| {
        let slot = Slot::new();
        let (kept, other) = (|| expect(keep(port, "ab", &slot)), || letter(port, "ab"));
        either(
            (kept(), other(), same_as(port, &slot), letter(port, "1")),
            (other(), kept(), same_as(port, &slot), letter(port, "2")),
        )
    };
    verdict("aba1", spec).await.unwrap();
    verdict("abb2", spec).await.unwrap();
    assert_fails(verdict("abb1", spec).await, Unexpected, &["'1'"]);
}

#[tokio::test]
async fn a_reading_that_ended_leaves_nothing() {
    let spec = |port: &Port, slot: &Slot<char>| {
        either(
            (expect(keep(port, "a", slot)), letter(port, "x")),
            (letter(port, "a"), letter(port, "y")),
        )
    };
    assert_eq!(captured("ax", spec).await, Some('a'));
    assert_eq!(captured("ay", spec).await, None);
}

#[tokio::test]
async fn where_readings_meet_the_earlier_branch_and_the_longer_loop_win() {
    let tagged =
        |port: &Port, slot: &Slot<char>, tag| expect(port.sends_any().capture(slot, move |_| tag));
    assert_eq!(
        captured("a", |port, slot| either(tagged(port, slot, '1'), tagged(port, slot, '2'))).await,
        Some('1')
    );

    let greedy = |port: &Port, slot: &Slot<char>| {
        (repeat(.., expect(keep(port, "abc", slot))), repeat(1.., letter(port, "abc")))
    };
    assert_eq!(captured("abc", greedy).await, Some('b'));
}

#[tokio::test]
async fn a_tolerating_branch_keeps_its_priority_over_a_later_one_that_takes() {
    let spec = |port: &Port, slot: &Slot<char>| {
        let first = expect(keep(port, "b", slot)).allow(port.sends('a'));
        either(first, (expect(keep(port, "a", slot)), letter(port, "b")))
    };
    assert_eq!(captured("ab", spec).await, Some('b'));
}

#[tokio::test]
async fn many_readings_with_different_captures_are_not_merged() {
    let word: String = ('\u{100}'..).take(200).collect();
    let slot = Slot::new();
    let spec = |port: &Port| {
        let any = || expect(port.sends_any());
        (repeat(.., any()), expect(port.sends_any().capture(&slot, |it| *it)), repeat(100, any()))
    };
    verdict(&word, spec).await.unwrap();
    assert_eq!(slot.try_get(), word.chars().nth(99));
}

#[tokio::test]
async fn a_capture_does_not_keep_counts_from_merging() {
    let mut tc = TestContext::new();
    let (port, slot) =
        (tc.under_test(Speller::new(&"a".repeat(600))).provided::<Letters>(), Slot::new());
    tc.body((
        expect(keep(&port, "a", &slot)),
        repeat(.., letter(&port, "a")),
        repeat(500, letter(&port, "a")),
    ));
    tc.set_limit(Limit::Readings, 100).check().await.unwrap();
}

#[tokio::test]
async fn a_group_captures_by_its_final_pairing() {
    let spec =
        |port: &Port, slot: &Slot<char>| unordered((keep(port, "ab", slot), any_of(port, "a")));
    assert_eq!(captured("ab", spec).await, Some('b'));
    assert_eq!(captured("ba", spec).await, Some('b'));

    let moved_to =
        |port: &Port, slot: &Slot<char>| unordered((any_of(port, "ab"), keep(port, "a", slot)));
    assert_eq!(captured("ab", moved_to).await, Some('a'));
}

#[tokio::test]
async fn headers_capture_too() {
    assert_eq!(
        captured("xa", |port, slot| letter(port, "a").block_expect(keep(port, "x", slot))).await,
        Some('x')
    );
    assert_eq!(
        captured("xya", |port, slot| letter(port, "a").drop(keep(port, "xy", slot))).await,
        Some('y')
    );
}

#[tokio::test]
async fn every_closure_of_the_spec_sees_the_captures() {
    let mut tc = TestContext::new();
    let (speller, slot, seen) =
        (tc.under_test(Speller::new("abcd")), Slot::new(), Arc::new(Mutex::new(String::new())));
    let port = speller.provided::<Letters>();
    let note = {
        let (slot, seen) = (slot.clone(), Arc::clone(&seen));
        move || seen.lock().unwrap().push(slot.get())
    };
    let [in_inspect, in_run, in_consume, in_group, in_hook] = [(); 5].map(|()| note.clone());
    tc.body((
        expect(keep(&port, "a", &slot)),
        inspect(&speller, move |_| in_inspect()),
        run(move || {
            let in_run = in_run.clone();
            async move {
                tokio::task::yield_now().await;
                in_run();
            }
        }),
        consume(keep(&port, "b", &slot), move |_| in_consume()),
        unordered([consume(keep(&port, "c", &slot), move |_| in_group())]),
        expect(keep(&port, "d", &slot)).on_enter(in_hook),
    ));
    tc.check().await.unwrap();
    assert_eq!(*seen.lock().unwrap(), "aabcd");
}

#[tokio::test]
async fn reading_an_empty_slot_fails_with_the_line() {
    let slot = Slot::<String>::new();
    let (line, make) = (line!(), move || slot.get());
    let failure = verdict("", |port| trigger_with(port, make)).await;
    assert_fails(failure, Panicked, &["empty slot", &format!("captures.rs:{line}:")]);
}

#[tokio::test]
async fn captures_last_for_a_contexts_later_checks_and_not_for_another_context() {
    let slot = Slot::new();
    let mut tc = TestContext::new();
    let port = tc.under_test(Speller::new("a")).provided::<Letters>();
    tc.body(expect(keep(&port, "a", &slot))).check().await.unwrap();
    let again = |port: &Port| {
        (trigger(port, "aa".to_owned()), same_as(port, &slot), expect(keep(port, "a", &slot)))
    };
    tc.body(again(&port)).check().await.unwrap();

    assert_fails(verdict("", again).await, Panicked, &["empty slot"]);
}

#[tokio::test]
async fn a_failed_check_publishes_nothing() {
    let slot = Slot::new();
    assert_fails(verdict("ab", |port| expect(keep(port, "a", &slot))).await, Unexpected, &[]);
    assert_eq!(slot.try_get(), None);
}
