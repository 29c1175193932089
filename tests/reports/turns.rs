//! A failure that needs tasks to take turns in another order shows those turns.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use kompics_testing::prelude::*;
use tokio::task::yield_now;

use crate::fixtures::{pin_text, without_line_numbers};
use crate::history::{only_row, rows};

/// Two calls add one each. After them come this many calls that only read.
fn increments(tc: &mut TestContext, reads: usize) {
    let counter = tc.handle("counter", AtomicU32::new(0));
    let add = counter.call(async |it| {
        let seen = it.load(SeqCst);
        yield_now().await;
        it.store(seen + 1, SeqCst);
    });
    let read = counter.call(async |it| it.load(SeqCst));
    tc.body((add.start(), add.start(), repeat(2, expect(add.ends()))));
    tc.body((repeat(reads, (read.start(), expect(read.ends()))), read.gives(2)));
}

async fn lost_update(reads: usize) -> Failure {
    let found = explore(200, |tc| increments(tc, reads)).strict().await.unwrap_err();
    let mut tc = TestContext::strict();
    increments(tc.replay(found.schedule().clone()), reads);
    let replayed = tc.check().await.unwrap_err();
    assert_eq!(rows(&found), rows(&replayed));
    replayed
}

#[tokio::test(start_paused = true)]
async fn a_lost_update_shows_each_turn_of_the_two_calls() {
    let failure = lost_update(0).await;
    let turns =
        ["call 1 turn 1 done", "turn 1 of start 2", "call 1 turn 2 done", "turn 2 of start 2"];
    assert!(turns.map(|it| only_row(&failure, it).0).is_sorted(), "{failure}");
    assert!(failure.trace().iter().all(|entry| !entry.event().starts_with("turn")));
    pin_text("lost_update", &without_line_numbers(&failure));
}

#[tokio::test(start_paused = true)]
async fn the_turns_that_matter_outlast_later_ones() {
    let failure = lost_update(30).await;
    only_row(&failure, "call 1 turn 1 of start 2");
    only_row(&failure, "call 1 turn 2 done");
    assert!(rows(&failure).len() <= 32, "{failure}");
}

#[tokio::test(start_paused = true)]
async fn the_plain_order_shows_no_turns() {
    let mut tc = TestContext::strict();
    let task = tc.task("task", yield_now());
    tc.replay("v2:strict".parse().unwrap()).body(expect(task.returns_if(|()| false)));
    let failure = tc.check().await.unwrap_err();
    assert_eq!(rows(&failure).len(), 1, "{failure}");
}
