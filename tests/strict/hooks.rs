//! A user's own panic hook. It belongs to the process, so each test runs in one of its own.

use std::panic::{set_hook, take_hook};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use kompics_testing::{once, prelude::*};

use crate::child::{is_child, rerun};
use crate::fixtures::strict;
use crate::support::paused_runtime;

static CALLS: AtomicU32 = AtomicU32::new(0);

fn in_own_process(test: impl Future<Output = ()>) {
    if is_child() { paused_runtime().block_on(test) } else { drop(rerun(&[])) }
}

fn set_counting_hook() {
    set_hook(Box::new(|_| _ = CALLS.fetch_add(1, SeqCst)));
}

/// Asserts that the context and the counting hook each see one panic, once.
async fn both_see_a_panic(tc: &mut TestContext) {
    let before = CALLS.load(SeqCst);
    tc.body((once(|| drop(tokio::spawn(async { panic!("boom") }))), expect(tc.faults())));
    tc.check().await.unwrap();
    assert_eq!(CALLS.load(SeqCst), before + 1);
}

#[test]
fn a_hook_from_before_is_called_during_and_after() {
    in_own_process(async {
        set_counting_hook();
        both_see_a_panic(&mut strict()).await;
        both_see_a_panic(&mut strict()).await;
        tokio::spawn(async { panic!("with no context") }).await.unwrap_err();
        assert_eq!(CALLS.load(SeqCst), 3);
    });
}

#[test]
fn a_hook_may_be_set_later_and_in_a_step() {
    in_own_process(async {
        let mut tc = strict();
        set_counting_hook();
        both_see_a_panic(&mut tc).await;
        both_see_a_panic(tc.body(once(set_counting_hook))).await;
        drop(tc);
        set_counting_hook();
        both_see_a_panic(&mut strict()).await;
    });
}

#[test]
fn a_hook_may_chain_to_ours() {
    in_own_process(async {
        let (mut tc, earlier) = (strict(), take_hook());
        set_hook(Box::new(move |info| {
            CALLS.fetch_add(1, SeqCst);
            earlier(info);
        }));
        both_see_a_panic(&mut tc).await;
        both_see_a_panic(&mut tc).await;
    });
}

#[test]
fn ours_may_be_taken_kept_and_put_back() {
    in_own_process(async {
        set_counting_hook();
        let (mut tc, kept) = (strict(), take_hook());
        set_counting_hook();
        both_see_a_panic(&mut tc).await;
        set_hook(kept);
        both_see_a_panic(&mut tc).await;
    });
}

#[test]
fn ours_may_be_taken_and_kept_in_a_step() {
    fn swap() {
        std::mem::forget(take_hook());
        set_counting_hook();
    }
    in_own_process(async {
        both_see_a_panic(strict().body(once(swap))).await;
        both_see_a_panic(strict().body(run(async || swap()))).await;
    });
}

#[test]
fn ours_may_be_taken_and_kept_beside_an_idle_test() {
    in_own_process(async {
        let _neighbour = std::thread::spawn(strict).join().unwrap();
        let kept = take_hook();
        set_counting_hook();
        both_see_a_panic(&mut strict()).await;
        set_hook(kept);
    });
}

#[test]
fn ours_is_back_when_set_hook_returns_however_busy_other_tests_are() {
    in_own_process(async {
        let mut tc = strict();
        let (_busy, is_over) = std::sync::mpsc::channel::<()>();
        std::thread::spawn(move || {
            while is_over.try_recv() == Err(std::sync::mpsc::TryRecvError::Empty) {
                drop(strict());
            }
        });
        for _ in 0..300 {
            set_counting_hook();
            tokio::spawn(async { panic!("boom") }).await.unwrap_err();
            tc.body(expect(tc.faults())).check().await.unwrap();
        }
    });
}
