//! `choose`, `tracked`, `spawn`, `cancellable`, `choppy` and `History` in a host.

use kompics_testing::{History, cancellable, choppy, spawn, tracked};
use tokio::io::AsyncReadExt;

use crate::fixtures::*;

#[tokio::test(start_paused = true)]
async fn each_host_and_each_boot_chooses_for_itself() {
    let all: Vec<_> = (0..8).map(|bits| [bits & 1, bits >> 1 & 1, bits >> 2]).collect();
    assert_logs(&all.iter().map(|it| &it[..]).collect::<Vec<_>>(), |tc, picks| {
        let nodes = ["a", "b"].map(|name| host(tc, name, async move || picks.push(choose(0..2))));
        tc.body((quiet(ms(1)), nodes[0].reboot()));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_choice_in_a_late_task_is_found_and_shrunk() {
    assert_found((Fault, 1), &["node", "picked 600"], |tc| {
        host(tc, "node", async || {
            sleep(ms(7)).await;
            let pick = tokio::spawn(async { choose(0..1_000) }).await.unwrap();
            assert!(pick < 600, "picked {pick}");
        });
        tc.body(());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_choice_in_blocking_work_is_refused() {
    let verdict = search(20, false, |tc| {
        host(hurry(tc), "node", async || spawn_blocking(|| assert_eq!(choose(0..2), 0)).await);
        tc.body(());
    });
    assert_fails(verdict.await, InvalidSpec, &["spawn_blocking", "choices.rs"]);
}

#[tokio::test(start_paused = true)]
async fn tracked_tasks_take_their_turns_in_each_order() {
    assert_logs(&[&['a', 'b'], &['b', 'a']], |tc, order| {
        host(tc, "node", async move || {
            sleep(ms(2)).await;
            for name in ['a', 'b'] {
                spawn(async move { order.push(name) });
            }
            idle().await;
        });
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn tracked_futures_that_wake_together_go_in_each_order() {
    assert_logs(&[&['a', 'b'], &['b', 'a']], |tc, order| {
        host(tc, "ticker", async || sleep(ms(10)).await);
        host(tc, "node", async move || {
            let start = Instant::now();
            let nap = async |name| {
                sleep(ms(4)).await;
                assert_eq!(start.elapsed(), ms(4));
                order.push(name);
            };
            tokio::join!(tracked(nap('a')), tracked(nap('b')));
        });
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn main_races_its_tracked_task() {
    assert_logs(&[&["main", "task"], &["task", "main"]], |tc, order| {
        host(tc, "node", async move || {
            spawn(async move {
                sleep(ms(3)).await;
                order.push("task");
            });
            sleep(ms(3)).await;
            order.push("main");
            idle().await;
        });
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_lost_update_needs_a_preemption() {
    assert_found((Fault, 3), &["node", "lost"], |tc| {
        host(tc, "node", async || {
            let count = leak(tokio::sync::Mutex::new(0));
            let add = async || {
                let seen = *count.lock().await;
                *count.lock().await = seen + 1;
            };
            _ = tokio::join!(spawn(add()), spawn(add()));
            assert_eq!(*count.lock().await, 2, "lost");
        });
        tc.may_preempt().body(());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn tracked_tasks_do_not_outlive_their_boot() {
    let (logs, _) = logs_of(10, |tc, events| {
        let boots = log();
        let node = host(tc, "node", async move || {
            let boot = u8::from(!boots.is_first(()));
            events.push(boot);
            spawn(async move {
                sleep(ms(1)).await;
                events.push(boot);
            })
            .await
        });
        tc.may_reboot(&node);
    })
    .await;
    assert_eq!(Vec::from_iter(logs), [vec![0, 0], vec![0, 0, 1, 1], vec![0, 1, 1]]);
}

#[tokio::test(start_paused = true)]
async fn a_cancellable_future_is_dropped_before_and_at_its_wait() {
    assert_logs(&[&["ends"], &["before", "ends"], &["before", "after", "ends"]], |tc, events| {
        host(tc, "node", async move || {
            cancellable(async {
                events.push("before");
                sleep(ms(3)).await;
                events.push("after");
            })
            .await;
            events.push("ends");
        });
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_choppy_read_gives_each_length() {
    assert_logs(&[&[1], &[2], &[3]], |tc, lengths| {
        host(tc, "node", async move || {
            lengths.push(choppy(&b"abc"[..]).read(&mut [0; 8]).await.unwrap());
        });
    })
    .await;
}

/// Each call takes the next ticket.
fn tickets() -> History<u32, (), u32> {
    History::new(0, |next, ()| std::mem::replace(next, *next + 1))
}

#[tokio::test(start_paused = true)]
async fn a_history_from_the_set_up_orders_the_calls_of_all_hosts() {
    for (second_starts, is_sound) in [(1, true), (3, false)] {
        let (mut tc, history) = (context(), tickets());
        for (name, start, ticket) in [("a", 0, 1), ("b", second_starts, 0)] {
            let history = history.clone();
            host(&mut tc, name, async move || {
                sleep(ms(start)).await;
                history.record((), async { (sleep(ms(2)).await, ticket).1 }).await;
            });
        }
        let verdict = tc.body(()).check().await;
        assert_eq!(verdict.err().map(|it| it.kind()), (!is_sound).then_some(Inspection));
    }
}

#[tokio::test(start_paused = true)]
async fn a_history_that_a_host_makes_is_verified() {
    assert_found((Inspection, 1), &["gives 1"], |tc| {
        host(tc, "node", async || _ = tickets().record((), async { choose(0..2) }).await);
        tc.body(());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_call_that_a_crash_cuts_off_may_have_taken_effect() {
    for (ticket, is_sound) in [(0, true), (1, true), (2, false)] {
        let (mut tc, history, boots) = (context(), tickets(), log());
        let node = host(&mut tc, "node", async move || {
            let call = async { if boots.is_first(()) { pending().await } else { ticket } };
            history.record((), call).await;
        });
        let verdict = tc.body((quiet(ms(1)), node.reboot())).check().await;
        assert_eq!(verdict.err().map(|it| it.kind()), (!is_sound).then_some(Inspection));
    }
}
