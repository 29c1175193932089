//! `spawn_blocking` in a host.

use std::sync::mpsc;

use crate::fixtures::*;

#[tokio::test(start_paused = true)]
async fn it_takes_no_test_time_beside_other_timers() -> Result<(), Failure> {
    let (mut tc, times) = (context(), log());
    host(&mut tc, "ticker", async || sleep(ms(20)).await);
    host(&mut tc, "worker", async move || {
        let start = Instant::now();
        for _ in 0..3 {
            let work = spawn_blocking(|| (0..50_000_u64).sum::<u64>());
            timeout(ms(1), work).await.unwrap().unwrap();
            times.push(start.elapsed());
            sleep(ms(2)).await;
        }
    });
    tc.body(()).check().await?;
    assert_eq!(times.all(), [ms(0), ms(2), ms(4)]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn its_order_among_other_tasks_is_the_same_each_time() -> Result<(), Failure> {
    let mut orders = Vec::new();
    for _ in 0..20 {
        let (mut tc, order) = (context(), log());
        host(&mut tc, "node", async move || {
            for id in 0..4 {
                tokio::spawn(async move {
                    for round in 0..2 {
                        spawn_blocking(move || order.push((id, round, "works"))).await.unwrap();
                        yield_now().await;
                        order.push((id, round, "goes on"));
                    }
                });
            }
            idle().await;
        });
        tc.body(()).check().await?;
        orders.push(order.all());
    }
    orders.dedup();
    assert_eq!((orders.len(), orders[0].len()), (1, 16), "{orders:?}");
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn it_may_wait_for_an_async_task() -> Result<(), Failure> {
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        let ((ask, asked), (tell, told)) = (tokio::sync::oneshot::channel(), mpsc::channel());
        tokio::spawn(async move { tell.send(asked.await.unwrap()) });
        let work = spawn_blocking(move || {
            ask.send(5).unwrap();
            told.recv().unwrap()
        });
        assert_eq!(work.await.unwrap(), 5);
    });
    tc.body(node.exited().holds()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn it_may_wait_for_a_later_blocking_task() -> Result<(), Failure> {
    let mut tc = context();
    let node = host(&mut tc, "node", async || {
        let (tell, told) = mpsc::channel();
        let first = spawn_blocking(move || told.recv().unwrap());
        spawn_blocking(move || tell.send(5));
        assert_eq!(first.await.unwrap(), 5);
    });
    tc.body(node.exited().holds()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn it_may_spawn_and_send() -> Result<(), Failure> {
    let (mut tc, got) = (context(), log());
    let net = network(&mut tc);
    listener(&mut tc, &net, 0, got);
    member(&mut tc, &net, 1, async |socket| {
        spawn_blocking(move || {
            socket.send((0, 1));
            tokio::spawn(async move { socket.send((0, 2)) });
        });
        idle().await;
    });
    tc.allow(net.delivers_any()).body(()).check().await?;
    assert_eq!(got.all(), [1, 2]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn one_that_waits_for_main_is_let_go_by_the_exit() -> Result<(), Failure> {
    let (mut tc, ends) = (context(), log());
    let node = host(&mut tc, "node", async move || {
        let ((begin, begun), (_hold, held)) =
            (tokio::sync::oneshot::channel(), mpsc::channel::<()>());
        spawn_blocking(move || {
            begin.send(()).unwrap();
            ends.push(held.recv());
        });
        begun.await.unwrap();
    });
    tc.body(node.exited().holds()).check().await?;
    assert_eq!(ends.all(), [Err(mpsc::RecvError)]);
    Ok(())
}
