//! What cannot be simulated is a clear failure.

use std::sync::{Mutex, mpsc};

use kompics_testing::FailureKind::{Fault, InvalidSpec, Limit, Replay};
use kompics_testing::{choose, simulate, spawn, tracked};
use tokio::task::yield_now;

use crate::hunt::fails;
use crate::support::{assert_fails, ms};

#[tokio::test]
async fn no_runs() {
    let (line, verdict) = (line!(), simulate(0, || async {}).await);
    let failure = assert_fails(verdict, InvalidSpec, &["`simulate` with no runs"]);
    assert_eq!(failure.location().line(), line);
}

#[tokio::test]
async fn nothing_to_choose_from() {
    let (line, body) = (line!(), || async { _ = choose(0..choose([1, 0])) });
    let failure = assert_fails(simulate(5, body).await, InvalidSpec, &["nothing to choose from"]);
    assert_eq!(failure.location().line(), line);
}

#[tokio::test]
async fn options_that_cannot_be_counted() {
    let body = || async { _ = choose((0..9).filter(|it| it % 2 == 0)) };
    assert_fails(simulate(5, body).await, InvalidSpec, &["cannot count"]);
    assert_fails(simulate(5, || async { _ = choose(0..) }).await, InvalidSpec, &["cannot count"]);
}

#[tokio::test]
async fn a_schedule_that_no_longer_fits() {
    let value = fails(|| simulate(20, || async { assert!(choose(0..9) < 5) }), Fault, &[]).await;
    let race = || async {
        let order = Mutex::new(Vec::new());
        let note = async |number| order.lock().unwrap().push(number);
        tokio::join!(tracked(note(1)), tracked(note(2)));
        assert!(order.lock().unwrap().is_sorted());
    };
    for failure in [value, fails(|| simulate(20, race), Fault, &[]).await] {
        let schedule = || failure.schedule().clone();
        assert_fails(simulate(20, || async {}).replay(schedule()).await, Replay, &[]);
        let fewer = simulate(20, || async { _ = choose(0..3) });
        assert_fails(fewer.replay(schedule()).await, Replay, &[]);
    }
}

#[tokio::test]
async fn a_body_that_blocks_its_thread() {
    let (_release, released) = mpsc::channel::<()>();
    let released = Mutex::new(released);
    let body = move || {
        _ = released.lock().unwrap().recv();
        async {}
    };
    assert_fails(simulate(5, body).with_time_limit(ms(20)).await, Limit, &["blocks its thread"]);
}

#[tokio::test]
async fn a_body_or_a_task_that_spins() {
    let spin = || async {
        loop {
            yield_now().await;
        }
    };
    let starts = [|it| drop(spawn(it)), |it| drop(tokio::spawn(it))];
    for start in starts {
        let body = move || async move { start(spin()) };
        assert_fails(simulate(5, body).with_time_limit(ms(20)).await, Limit, &["loops"]);
    }
    let body = move || async move { spin().await as () };
    assert_fails(simulate(5, body).with_time_limit(ms(20)).await, Limit, &["loops"]);
}

#[tokio::test]
async fn choices_that_differ_between_runs() {
    static RUNS: Mutex<u8> = Mutex::new(0);
    let body = || async {
        let runs = &mut *RUNS.lock().unwrap();
        *runs = runs.wrapping_add(1);
        choose(0..2 + *runs % 2);
    };
    assert_fails(simulate(50, body).await, Replay, &["misuse.rs", "keep no state from one run"]);
}

async fn lock_thrice(lock: &tokio::sync::Mutex<()>) {
    for _ in 0..3 {
        drop(lock.lock().await);
    }
}

#[tokio::test]
async fn a_pass_says_that_nothing_was_tracked() {
    let bare = simulate(50, || async {
        let lock = Default::default();
        tokio::join!(lock_thrice(&lock), lock_thrice(&lock));
    });
    assert!(bare.await.unwrap().to_string().contains("no future was tracked"));
}

#[tokio::test]
async fn a_pass_says_that_it_met_the_bound_on_preemptions() {
    let body = || async {
        let lock = Default::default();
        tokio::join!(tracked(lock_thrice(&lock)), tracked(lock_thrice(&lock)));
    };
    for (bound, is_met) in [(0, true), (1, true), (20, false)] {
        let text = simulate(30, body).with_max_preemptions(bound).await.unwrap().to_string();
        assert_eq!(
            text.contains(&format!("no run had more than {bound} preemption")),
            is_met,
            "{text}"
        );
        assert!(!text.contains("no future was tracked"));
    }
}

#[tokio::test]
async fn a_pass_says_that_no_turn_could_be_cut_short() {
    const NOTE: &str = "no turn could be cut short";
    let whole = simulate(50, || async { _ = tokio::join!(tracked(async {}), tracked(async {})) });
    assert!(whole.await.unwrap().to_string().contains(NOTE));
    let split = simulate(50, || async {
        let lock = Default::default();
        tokio::join!(tracked(lock_thrice(&lock)), tracked(lock_thrice(&lock)));
    });
    assert!(!split.await.unwrap().to_string().contains(NOTE));
}

#[tokio::test]
async fn a_pass_says_that_timers_came_last() {
    for millis in [0, 1] {
        let nap = move || tokio::time::sleep(std::time::Duration::from_millis(millis));
        let napping =
            simulate(50, move || async move { _ = tokio::join!(tracked(nap()), tracked(nap())) });
        let text = napping.await.unwrap().to_string();
        assert_eq!(text.contains("timers fired only when"), millis > 0, "{text}");
    }
}

#[tokio::test]
async fn it_says_so_if_only_a_later_run_has_a_timer() {
    let napping = simulate(50, || async {
        let millis = kompics_testing::choose([0, 1]);
        tracked(tokio::time::sleep(std::time::Duration::from_millis(millis))).await;
    });
    assert!(napping.await.unwrap().to_string().contains("timers fired only when"));
}
