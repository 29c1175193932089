//! What `src/scheduler/tokio_facts` assumes about tokio. Each module is named after the file that
//! has to change if one of its tests fails.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures::FutureExt;
use tokio::runtime::{Builder, Handle};
use tokio::sync::mpsc;
use tokio::task::coop::{consume_budget, has_budget_remaining, poll_proceed, unconstrained};
use tokio::task::{LocalSet, spawn_local, yield_now};
use tokio::time::{Instant, sleep, timeout};

use crate::support::counter::Counter;
use crate::support::ms;

fn defer(waker: &Waker) {
    assert!(pin!(yield_now()).poll(&mut Context::from_waker(waker)).is_pending());
}

mod deferred {
    use super::*;

    #[tokio::test]
    async fn a_yield_is_woken_only_after_the_task_has_returned() {
        let counter = Counter::new();
        assert!(counter.is_pending(yield_now()));
        assert_eq!((counter.wakes(), counter.clones()), (0, 1));
        yield_now().await;
        assert_eq!((counter.wakes(), counter.clones()), (1, 0));
    }

    #[tokio::test]
    async fn a_spent_budget_defers_the_wake_up_in_the_same_way() {
        let counter = Counter::new();
        assert!((0..10_000).any(|_| counter.is_pending(consume_budget())));
        assert_eq!((counter.wakes(), counter.clones()), (0, 1));
        yield_now().await;
        assert_eq!((counter.wakes(), counter.clones()), (1, 0));
    }

    #[test]
    fn outside_a_runtime_a_yield_is_woken_at_once() {
        let counter = Counter::new();
        assert!(counter.is_pending(yield_now()));
        assert_eq!((counter.wakes(), counter.clones()), (1, 0));
    }
}

mod yields {
    use super::*;

    #[tokio::test]
    async fn a_waker_is_listed_again_only_if_another_has_come_between() {
        let counter = Counter::new();
        let waker = Waker::from(Arc::clone(&counter));
        defer(&waker);
        let listed_once = counter.clones();
        defer(&waker);
        assert_eq!(counter.clones(), listed_once);
        defer(&Counter::new().into());
        defer(&waker);
        assert_eq!(counter.clones(), listed_once + 1);
        yield_now().await;
        assert_eq!(counter.wakes(), 2);
    }
}

mod probe {
    use super::*;

    /// Spawns a task that keeps waking itself, and counts its polls.
    fn spin() -> Arc<AtomicU32> {
        let polls = Arc::<AtomicU32>::default();
        let counted = Arc::clone(&polls);
        tokio::spawn(poll_fn(move |cx| {
            counted.fetch_add(1, SeqCst);
            cx.waker().wake_by_ref();
            Poll::<()>::Pending
        }));
        polls
    }

    /// The polls that each of `tasks` spinning tasks gets during each of three yields.
    fn shares(builder: &mut Builder, tasks: usize) -> Vec<u32> {
        builder.build().unwrap().block_on(async {
            let (tasks, mut shares) = (Vec::from_iter((0..tasks).map(|_| spin())), Vec::new());
            for _ in 0..3 {
                yield_now().await;
                shares.extend(tasks.iter().map(|polls| polls.swap(0, SeqCst)));
            }
            shares
        })
    }

    #[test]
    fn a_yield_of_the_main_future_lasts_for_one_event_interval() {
        assert_eq!(shares(&mut Builder::new_current_thread(), 1), [61; 3]);
        for interval in [1, 2, 7, 100] {
            let shares = shares(Builder::new_current_thread().event_interval(interval), 1);
            assert_eq!(shares, [interval; 3]);
        }
    }

    #[test]
    fn runnable_tasks_take_turns() {
        assert_eq!(shares(Builder::new_current_thread().event_interval(12), 3), [4; 9]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_runnable_task_keeps_a_paused_clock_still() {
        let (began, _polls, _sleeper) = (Instant::now(), spin(), tokio::spawn(sleep(ms(1))));
        for _ in 0..10 {
            yield_now().await;
        }
        assert_eq!(began.elapsed(), ms(0));
    }
}

mod budget {
    use super::*;

    #[tokio::test]
    async fn all_that_a_task_polls_shares_one_budget_until_it_yields() {
        assert!((0..10_000).any(|_| Counter::new().is_pending(consume_budget())));
        assert!(!has_budget_remaining());
        let (sender, mut receiver) = mpsc::unbounded_channel();
        sender.send(()).unwrap();
        assert!(Counter::new().is_pending(receiver.recv()));
        yield_now().await;
        assert!(has_budget_remaining());
        assert!(!Counter::new().is_pending(receiver.recv()));
    }

    fn spend_all() -> usize {
        (0..10_000).take_while(|_| !Counter::new().is_pending(consume_budget())).count()
    }

    #[tokio::test]
    async fn a_guard_from_a_local_task_gives_a_whole_budget_inside_unconstrained() {
        let (whole, set) = (spend_all(), LocalSet::new());
        let task = set.spawn_local(poll_fn(poll_proceed));
        assert!(set.now_or_never().is_some());
        let turn = async {
            drop(task.await.unwrap());
            spend_all()
        };
        assert_eq!(unconstrained(turn).now_or_never(), Some(whole));
        assert!(!has_budget_remaining());
    }
}

mod spawns {
    use super::*;

    #[tokio::test]
    async fn an_aborted_task_counts_until_the_thread_is_free() {
        let metrics = Handle::current().metrics();
        tokio::spawn(async {}).abort();
        assert_eq!(metrics.num_alive_tasks(), 1);
        yield_now().await;
        assert_eq!(metrics.num_alive_tasks(), 0);
    }

    #[tokio::test]
    async fn a_local_task_is_not_counted() {
        let set = LocalSet::new();
        let _entered = set.enter();
        spawn_local(async {});
        assert_eq!(Handle::current().metrics().num_alive_tasks(), 0);
    }
}

mod time {
    use super::*;

    fn stands_still() -> bool {
        let (before, wall) = (Instant::now(), std::time::Instant::now());
        while std::time::Instant::now() == wall {}
        Instant::now() == before
    }

    #[tokio::test]
    async fn the_clock_stands_still_only_while_it_is_paused() {
        assert!(!stands_still());
        tokio::time::pause();
        assert!(stands_still());
        tokio::time::resume();
        assert!(!stands_still());
    }

    #[tokio::test(start_paused = true)]
    async fn a_deadline_is_rounded_up_to_a_millisecond() {
        let began = Instant::now();
        sleep(Duration::from_micros(1_100)).await;
        assert_eq!(began.elapsed(), ms(2));
    }

    #[tokio::test(start_paused = true)]
    async fn a_channel_and_a_timeout_keep_one_waker_each() {
        let (counter, (_sender, mut receiver)) = (Counter::new(), mpsc::channel::<()>(1));
        assert!(counter.is_pending(receiver.recv()));
        assert_eq!(counter.clones(), 1);
        let mut waiting = pin!(timeout(ms(5), receiver.recv()));
        assert!(counter.is_pending(waiting.as_mut()));
        assert_eq!(counter.clones(), 2);
    }
}
