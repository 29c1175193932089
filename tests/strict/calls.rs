//! Calls on a handle.

use std::cell::Cell;

use kompics_testing::{Call, Handle, prelude::*};
use tokio::sync::Semaphore;

use crate::fixtures::{NewContext, in_any_context, keep};
use crate::support::{assert_fails, ms};

in_any_context!(
    shared_and_sole_calls_see_one_value,
    the_value_need_not_be_sync_for_call_mut,
    a_return_belongs_to_its_own_call,
    any_start_matches_and_cancel_drops_all,
    call_mut_waits_its_turn,
    cancelling_a_waiting_call_mut_frees_those_behind_it,
    a_panic_or_a_cancel_gives_the_value_back,
    a_call_sees_the_slots_as_they_were_at_its_start,
);

/// Not `Clone`.
#[derive(Default)]
struct Log(Vec<String>);

impl Log {
    async fn append(&mut self, line: &str) {
        self.0.push(line.to_owned());
    }

    async fn count(&self, line: &str) -> usize {
        self.0.iter().filter(|it| *it == line).count()
    }
}

async fn shared_and_sole_calls_see_one_value(new: NewContext) {
    let (mut tc, line) = (new(), "owned".to_owned());
    let log = tc.handle("log", Log::default());
    let count = log.call(async |log| log.count("owned").await);
    let append = log.call_mut(async move |mut log| log.append(&line).await);
    tc.body((count.gives(0), repeat(2, append.gives(())), count.gives(2))).check().await.unwrap();
    assert_fails(tc.body(count.gives(3)).check().await, FailureKind::Unexpected, &["returns 2"]);
}

async fn the_value_need_not_be_sync_for_call_mut(new: NewContext) {
    let mut tc = new();
    let swap = tc.handle("cell", Cell::new(1)).call_mut(async |cell| cell.replace(2));
    tc.body((swap.gives(1), swap.gives(2))).check().await.unwrap();
}

/// A call that waits for a permit, and a step that adds one from outside the handle.
fn gate(tc: &mut TestContext) -> (Handle<()>, impl Fn() -> Call<()> + use<>, Spec) {
    let (handle, permits) = (tc.handle("gate", ()), std::sync::Arc::new(Semaphore::new(0)));
    let (own, waited_for) = (handle.clone(), permits.clone());
    let pass = move || {
        let permits = waited_for.clone();
        own.call(async move |_shared| permits.acquire().await.unwrap().forget())
    };
    let open = move || {
        permits.add_permits(1);
        async {}
    };
    (handle, pass, run(open))
}

async fn a_return_belongs_to_its_own_call(new: NewContext) {
    let mut tc = new();
    let (_, pass, open) = gate(&mut tc);
    let (first, second) = (pass(), pass());
    tc.body((first.start(), second.start(), open, expect(second.ends())));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["gate call 1 returns"]);
}

async fn any_start_matches_and_cancel_drops_all(new: NewContext) {
    let mut tc = new();
    let (_, pass, open) = gate(&mut tc);
    let call = pass();
    tc.body((repeat(4, call.start()), repeat(2, (&open, expect(call.ends())))));
    tc.body((call.cancel(), open, quiet(ms(1)), call.gives(()))).check().await.unwrap();
}

async fn call_mut_waits_its_turn(new: NewContext) {
    let mut tc = new();
    let (gate, pass, open) = gate(&mut tc);
    let (early, sole, late) = (pass(), gate.call_mut(async |_| ()), gate.call(async |_| ()));
    tc.body((early.start(), late.gives(()), sole.start(), late.start(), quiet(ms(1)), open));
    tc.body([early, sole, late].map(|call| expect(call.ends()))).check().await.unwrap();
}

async fn cancelling_a_waiting_call_mut_frees_those_behind_it(new: NewContext) {
    let mut tc = new();
    let (gate, pass, _) = gate(&mut tc);
    let (early, sole, late) = (pass(), gate.call_mut(async |_| ()), gate.call(async |_| ()));
    tc.body((early.start(), sole.start(), late.start(), sole.cancel(), expect(late.ends())));
    tc.body(early.cancel()).check().await.unwrap();
}

async fn a_panic_or_a_cancel_gives_the_value_back(new: NewContext) {
    let mut tc = new();
    let number = tc.handle("number", 0);
    let bad = number.call_mut(async |mut n| {
        *n += 1;
        assert_eq!(*n, 0, "changed");
    });
    let (hangs, get) = (number.call_mut(keep), number.call(async |n| *n));
    tc.body((bad.start(), expect(bad.faults()), hangs.start(), hangs.cancel(), get.gives(1)));
    tc.check().await.unwrap();
    assert_fails(tc.body(bad.gives(())).check().await, FailureKind::Fault, &["changed"]);
}

async fn a_call_sees_the_slots_as_they_were_at_its_start(new: NewContext) {
    let (mut tc, id) = (new(), Slot::<u32>::new());
    let (db, seen, permits) = (tc.handle("db", Semaphore::new(0)), id.clone(), 1);
    let begin = |n: u32| {
        let call = db.call(async move |_| n);
        (call.start(), expect(call.ends().capture(&id, |n| *n)))
    };
    let commit = db.call(async move |db| {
        let before = seen.get();
        db.acquire().await.unwrap().forget();
        (before, seen.get())
    });
    let allow = db.call(async move |db| db.add_permits(permits));
    tc.body((begin(1), commit.start(), begin(2), allow.gives(()), expect(commit.returns((1, 1)))));
    tc.body((allow.gives(()), commit.gives((2, 2)))).check().await.unwrap();
}
