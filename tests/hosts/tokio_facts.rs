//! What hosts assume about tokio. Each module is named after the file of `src/host` that has to
//! change if one of its tests fails.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::{Arc, mpsc};
use std::task::Poll;
use std::thread;

use futures::FutureExt;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;
use tokio::task::{LocalSet, spawn_local, yield_now};
use tokio::time::{Instant, advance, sleep};

use crate::fixtures::{Log, leak, log};
use crate::support::counter::Counter;
use crate::support::ms;

fn builder() -> Builder {
    let mut builder = Builder::new_current_thread();
    builder.enable_time().start_paused(true).event_interval(1).global_queue_interval(1);
    builder
}

/// Polls the future of `block_on` this often, with `each` in each poll.
fn rounds(runtime: &Runtime, count: usize, mut each: impl FnMut(usize)) {
    let mut round = 0;
    runtime.block_on(poll_fn(|cx| {
        each(round);
        round += 1;
        if round == count {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }));
}

mod stepped {
    use super::*;

    /// A task that logs its name once it is woken. It has had its first poll.
    fn waiting(runtime: &Runtime, name: char, order: &'static Log<char>) -> impl FnMut() + use<> {
        let (wake, woken) = oneshot::channel();
        runtime.spawn(woken.map(move |_| order.push(name)));
        rounds(runtime, 2, |_| ());
        let mut wake = Some(wake);
        move || wake.take().unwrap().send(()).unwrap()
    }

    #[test]
    fn block_on_is_polled_between_any_two_tasks_which_go_in_the_order_of_their_wakes() {
        let (runtime, order) = (builder().build().unwrap(), log());
        let mut wakes = ['c', 'b', 'a'].map(|name| waiting(&runtime, name, order));
        rounds(&runtime, 4, |round| {
            order.push('.');
            if round == 0 {
                wakes.iter_mut().rev().for_each(|wake| wake());
            }
        });
        assert_eq!(String::from_iter(order.all()), ".a.b.c.");
    }

    #[test]
    fn a_task_that_is_woken_from_outside_shows_in_the_global_queue_and_goes_first() {
        let (runtime, order) = (builder().build().unwrap(), log());
        let [mut inside, mut outside] = ['i', 'o'].map(|name| waiting(&runtime, name, order));
        assert_eq!(runtime.metrics().global_queue_depth(), 0);
        // Another runtime of the same thread is outside too.
        builder().build().unwrap().block_on(async { outside() });
        assert_eq!(runtime.metrics().global_queue_depth(), 1);
        rounds(&runtime, 3, |round| (round == 0).then(&mut inside).unwrap_or_default());
        assert_eq!(order.all(), ['o', 'i']);
    }

    #[test]
    fn a_yield_and_a_due_timer_are_woken_after_the_next_poll_of_a_task() {
        let runtime = builder().build().unwrap();
        let (mut sentinel, counter) = (waiting(&runtime, 's', log()), Counter::new());
        let _entered = runtime.enter();
        let (mut timer, mut yielding) = (pin!(sleep(ms(1))), pin!(yield_now()));
        rounds(&runtime, 2, |round| {
            if round == 0 {
                assert!(counter.poll(timer.as_mut()).is_pending());
                assert!(counter.poll(yielding.as_mut()).is_pending());
                advance(ms(1)).now_or_never();
                sentinel();
            }
            assert_eq!(counter.wakes(), 2 * round as u32);
        });
    }

    #[test]
    fn the_clock_stands_still_while_a_task_runs_in_each_round() {
        let runtime = builder().build().unwrap();
        let _entered = runtime.enter();
        let start = Instant::now();
        runtime.spawn(sleep(ms(5)));
        rounds(&runtime, 20, |_| drop(tokio::spawn(async {})));
        assert_eq!(start.elapsed(), ms(0));
    }

    #[test]
    fn advance_moves_the_clock_at_its_first_poll() {
        builder().build().unwrap().block_on(async {
            let start = Instant::now();
            advance(ms(7)).now_or_never();
            assert_eq!(start.elapsed(), ms(7));
        });
    }

    #[test]
    fn a_park_never_passes_a_timer_and_its_hook_comes_before_any_task() {
        let (jumper, order) = (leak(futures::task::AtomicWaker::new()), log());
        let runtime = builder().on_thread_unpark(|| jumper.wake()).build().unwrap();
        let _entered = runtime.enter();
        let start = Instant::now();
        runtime.spawn(sleep(ms(5_000)).map(|()| order.push(())));
        let mut parks = 0;
        while start.elapsed() < ms(5_000) && parks < 20 {
            // The hook's wake would keep the next park from moving the clock, and a run uses it up.
            rounds(&runtime, 2, |_| ());
            let mut has_parked = false;
            runtime.block_on(poll_fn(|cx| {
                if std::mem::replace(&mut has_parked, true) {
                    return Poll::Ready(());
                }
                jumper.register(cx.waker());
                Poll::Pending
            }));
            parks += 1;
        }
        assert_eq!((start.elapsed(), order.all().len()), (ms(5_000), 0));
    }

    #[test]
    fn a_task_is_alive_from_its_spawn_to_its_last_poll() {
        let runtime = builder().build().unwrap();
        let _handle = runtime.spawn(async {});
        assert_eq!(runtime.metrics().num_alive_tasks(), 1);
        rounds(&runtime, 2, |_| ());
        assert_eq!(runtime.metrics().num_alive_tasks(), 0);
    }

    #[test]
    fn shutdown_background_drops_every_task_before_it_returns() {
        let (runtime, token) = (builder().build().unwrap(), Arc::new(()));
        let own = Arc::clone(&token);
        runtime.spawn(std::future::pending().map(|()| own));
        rounds(&runtime, 2, |_| ());
        runtime.shutdown_background();
        assert_eq!(Arc::strong_count(&token), 1);
    }
}

mod blocking {
    use super::*;

    /// A runtime whose blocking threads each wait for a message to start, and send one as they stop.
    fn gated(
        names: &'static Log<thread::ThreadId>,
    ) -> (Runtime, mpsc::Sender<()>, mpsc::Receiver<()>) {
        let ((admit, admitted), (stop, stopped)) = (mpsc::channel(), mpsc::channel());
        let (admitted, mut builder) = (std::sync::Mutex::new(admitted), builder());
        builder
            .thread_keep_alive(ms(0))
            .thread_name_fn(move || {
                names.push(thread::current().id());
                "blocking".to_owned()
            })
            .on_thread_start(move || _ = admitted.lock().unwrap().recv())
            .on_thread_stop(move || _ = stop.send(()));
        (builder.build().unwrap(), admit, stopped)
    }

    #[test]
    fn each_spawn_names_a_thread_on_the_spawners_own_before_it_returns() {
        let names = log();
        let (runtime, admit, _stopped) = gated(names);
        for count in 1..=3 {
            runtime.spawn_blocking(|| ());
            assert_eq!(names.all(), vec![thread::current().id(); count]);
        }
        drop(admit);
    }

    #[test]
    fn one_thread_does_all_the_queued_tasks_in_order_and_wakes_their_handles_before_it_stops() {
        let ((runtime, admit, stopped), order) = (gated(log()), log());
        let counter = Counter::new();
        let mut tasks = [0, 1, 2].map(|id| runtime.spawn_blocking(move || order.push(id)));
        assert!(tasks.iter_mut().all(|task| counter.poll(Pin::new(task)).is_pending()));
        admit.send(()).unwrap();
        stopped.recv_timeout(ms(5_000)).unwrap();
        assert_eq!((order.all(), counter.wakes()), (vec![0, 1, 2], 3));
        drop(admit);
    }

    #[test]
    fn a_thread_that_starts_after_the_shutdown_still_calls_its_hook_as_it_stops() {
        let (runtime, admit, stopped) = gated(log());
        runtime.spawn_blocking(|| ());
        runtime.shutdown_background();
        admit.send(()).unwrap();
        stopped.recv_timeout(ms(5_000)).unwrap();
    }
}

mod wakers {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_timer_keeps_a_clone_of_its_waker_until_it_rings_or_is_dropped() {
        let counter = Counter::new();
        let [mut rung, mut dropped] = [1, 9].map(|it| Box::pin(sleep(ms(it))));
        assert!(counter.poll(rung.as_mut()).is_pending());
        assert!(counter.poll(dropped.as_mut()).is_pending());
        assert_eq!(Arc::strong_count(&counter), 3);
        drop(dropped);
        assert_eq!(Arc::strong_count(&counter), 2);
        sleep(ms(2)).await;
        assert_eq!(Arc::strong_count(&counter), 1);
    }
}

mod process {
    use super::*;

    #[tokio::test]
    async fn a_local_set_that_has_been_ready_is_woken_by_a_new_task_and_runs_it() {
        let (mut local, counter) = (LocalSet::new(), Counter::new());
        let _entered = local.enter();
        assert!(counter.poll(Pin::new(&mut local)).is_ready());
        let task = spawn_local(async {});
        assert_eq!(counter.wakes(), 1);
        assert!(counter.poll(Pin::new(&mut local)).is_ready() && task.is_finished());
    }
}
