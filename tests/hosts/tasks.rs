//! A host runs every task that its code spawns, until all of them wait.

use std::cell::Cell;
use std::rc::Rc;

use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;

use crate::fixtures::*;

#[tokio::test(start_paused = true)]
async fn main_runs_at_the_first_check_and_not_before() -> Result<(), Failure> {
    let (mut tc, boots) = (context(), log());
    host(&mut tc, "node", async move || boots.push(()));
    sleep(ms(10)).await;
    assert_eq!(boots.all().len(), 0);
    for _ in 0..2 {
        tc.body(()).check().await?;
        assert_eq!(boots.all().len(), 1);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn main_may_spawn_before_it_gives_its_future() -> Result<(), Failure> {
    let mut tc = context();
    let node = tc.host("node", || {
        let (sent, local) = (tokio::spawn(async { 1 }), spawn_local(async { 2 }));
        async { assert_eq!((sent.await.unwrap(), local.await.unwrap()), (1, 2)) }
    });
    tc.body(node.exited().holds()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn main_and_local_tasks_need_not_be_send() -> Result<(), Failure> {
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        let count = Rc::new(Cell::new(0));
        let own = Rc::clone(&count);
        spawn_local(async move {
            sleep(ms(3)).await;
            spawn_local(async move { own.set(7) });
        });
        sleep(ms(4)).await;
        assert_eq!(count.get(), 7);
    });
    tc.body(node.exited().eventually()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_chain_of_wakes_across_every_kind_of_task_takes_no_time() -> Result<(), Failure> {
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        let (first, mut last) = oneshot::channel();
        for index in 0..300 {
            let (next, receiver) = oneshot::channel();
            let previous = std::mem::replace(&mut last, receiver);
            let link = async move {
                let count: u32 = previous.await.unwrap();
                for _ in 0..index % 4 {
                    yield_now().await;
                }
                next.send(count + 1).unwrap();
            };
            match index % 3 {
                0 => tokio::spawn(link),
                1 => spawn_local(link),
                _ => kompics_testing::spawn(link),
            };
        }
        yield_now().await;
        first.send(0).unwrap();
        assert_eq!(last.await, Ok(300));
    });
    tc.body(node.exited().holds()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_task_that_uses_up_tokios_budget_goes_on_at_once() -> Result<(), Failure> {
    async fn drain() {
        let (sender, mut receiver) = mpsc::unbounded_channel();
        (0..1_000).for_each(|number| sender.send(number).unwrap());
        drop(sender);
        while receiver.recv().await.is_some() {}
    }
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        drain().await;
        tokio::spawn(drain()).await.unwrap();
        spawn_local(drain()).await.unwrap();
    });
    tc.body(node.exited().holds()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn an_aborted_task_is_no_fault() -> Result<(), Failure> {
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        let mut tasks = JoinSet::new();
        tasks.spawn(idle());
        tasks.spawn_local(sleep(YEAR));
        sleep(ms(1)).await;
        tasks.shutdown().await;
    });
    tc.body(node.exited().eventually()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn plain_channels_reach_into_a_host_and_out_of_it() -> Result<(), Failure> {
    for is_in_task in [false, true] {
        let mut tc = context();
        let ((ask, asked), (tell, told)) = (mpsc::channel::<u32>(1), mpsc::channel(1));
        let (input, output) = (tc.input("in", ask), tc.output("out", told));
        let asked = Arc::new(tokio::sync::Mutex::new(asked));
        host(&mut tc, "doubler", async move || {
            let double = async move {
                while let Some(number) = asked.lock().await.recv().await {
                    sleep(ms(7)).await;
                    tell.send(2 * number).await.unwrap();
                }
            };
            if is_in_task { tokio::spawn(double).await.unwrap() } else { double.await }
        });
        let round = |it| seq((trigger(&input, it), expect(output.sends(2 * it)).after(ms(7))));
        tc.body((round(1), quiet(ms(20)), round(2))).check().await?;
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_host_wakes_an_earlier_one_at_the_same_instant() -> Result<(), Failure> {
    let (mut tc, bell, times) = (context(), leak(tokio::sync::Notify::new()), log());
    host(&mut tc, "waiter", async move || {
        let start = Instant::now();
        tokio::spawn(bell.notified()).await.unwrap();
        times.push(start.elapsed());
    });
    host(&mut tc, "ringer", async move || {
        sleep(ms(9)).await;
        bell.notify_one();
    });
    tc.body(()).check().await?;
    assert_eq!(times.all(), [ms(9)]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn what_a_host_spawns_is_not_on_the_tests_runtime() -> Result<(), Failure> {
    let mut tc = context();
    host(&mut tc, "node", async || tokio::spawn(idle()).await.unwrap());
    tc.body(()).check().await?;
    assert_eq!(tokio::runtime::Handle::current().metrics().num_alive_tasks(), 0);
    Ok(())
}
