//! `verify`, with no check around it.

use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;

use futures::executor::block_on;
use kompics_testing::{FailureKind, History};

use crate::register::*;
use crate::support::*;

#[test]
fn a_read_may_see_either_side_of_a_write_that_it_overlaps() {
    for (seen, fits) in [(0, true), (1, true), (2, false)] {
        let history = register();
        let (write, read) = (start(&history, Op::Write(1)), start(&history, Op::Read));
        write(0);
        read(seen);
        assert_eq!(history.verify().is_ok(), fits);
    }
}

#[test]
fn a_stale_read_is_explained() {
    let history = register();
    start(&history, Op::Write(1))(0);
    drop(start(&history, Op::Swap { from: 7, to: 0 }));
    start(&history, Op::Read)(0);
    let words = [
        "|[]    | caller 1: Write(1) gives 0",
        "|  [...| caller 1: Swap { from: 7, to: 0 }, with an unknown outcome",
        "|   [] | caller 1: Read gives 0  <- cannot be placed",
        "the model's state there:\n  * 1",
        "Read gives 0, where the model gives 1",
        "alone.rs",
    ];
    assert_fails(history.verify(), FailureKind::Inspection, &words);
}

#[test]
fn a_dropped_call_takes_effect_later_or_never_but_not_twice() {
    let history = register();
    drop(start(&history, Op::Write(1)));
    for seen in [0, 0, 1] {
        start(&history, Op::Read)(seen);
        history.verify().unwrap();
    }
    start(&history, Op::Write(2))(0);
    start(&history, Op::Read)(1);
    assert!(history.verify().is_err());
}

#[test]
fn an_error_is_an_unknown_outcome_and_an_unpolled_call_is_none() {
    for (is_polled, fits) in [(true, true), (false, false)] {
        let history = register();
        let write = history.try_record(Op::Write(1), async { Err("timed out") });
        if is_polled {
            assert_eq!(block_on(write), Err("timed out"));
        }
        start(&history, Op::Read)(1);
        assert_eq!(history.verify().is_ok(), fits);
    }
}

#[test]
fn each_key_has_its_own_state() {
    for (third, fits) in [(2, true), (3, false)] {
        let count = |count: &mut u32, _: &char| (*count += 1, *count).1;
        let history = History::new(0, count).by_key(|key| *key);
        for (key, count) in [('a', 1), ('b', 1), ('a', third)] {
            block_on(history.record(key, async { count }));
        }
        assert_eq!(history.verify().is_ok(), fits);
    }
}

#[test]
fn it_works_on_real_threads() {
    let history = History::new(0, |total: &mut u32, _: &()| std::mem::replace(total, *total + 1));
    let total = AtomicU32::new(0);
    let add = || block_on(history.record((), async { total.fetch_add(1, Ordering::SeqCst) }));
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..500).for_each(|_| _ = add()));
        }
    });
    history.verify().unwrap();
    total.store(0, Ordering::SeqCst);
    add();
    assert!(history.verify().is_err());
}

#[test]
fn a_model_that_panics_fails_at_its_line() {
    let (history, line) =
        (History::new((), |(), (): &()| -> u8 { panic!("no such row") }), line!());
    block_on(history.record((), async { 1 }));
    let failure = history.verify().unwrap_err();
    assert_eq!((failure.kind(), failure.location().line()), (FailureKind::Panicked, line));
    assert!(failure.to_plain_text().contains("no such row"));
}

#[test]
fn a_hopeless_history_is_a_limit() {
    let history = History::new(Vec::new(), |log: &mut Vec<[u8; 32]>, entry: &[u8; 32]| {
        log.push(*entry);
        log.len()
    });
    for entry in 0..30 {
        block_on(history.try_record([entry; 32], async { Err(()) })).unwrap_err();
    }
    block_on(history.record([0; 32], async { 0 }));
    assert_fails(history.verify(), FailureKind::Limit, &["`.by_key`"]);
}

#[test]
fn the_page_draws_each_call_and_keeps_text_as_text() {
    let history = History::new((), |(), _: &&str| true);
    block_on(history.record("<script>", async { true }));
    block_on(history.record("</svg>", async { false }));
    let page = history.verify().unwrap_err().to_html();
    assert_eq!(page.matches("<g class=\"past\"><title>&quot;&lt;script&gt;").count(), 1);
    assert_eq!(page.matches("<g class=\"chain\"><title>&quot;&lt;/svg&gt;").count(), 1);
    assert!(!page.contains("<script"));
}
