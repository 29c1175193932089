//! A host that spins, blocks or floods ends at a limit.

use std::sync::mpsc;

use crate::fixtures::*;

/// A gate at which threads wait until it is dropped.
fn gate() -> (impl Sized, impl Fn() + Clone + Send + Sync + 'static) {
    let (hold, held) = mpsc::channel::<()>();
    let held = Arc::new(Mutex::new(held));
    (hold, move || _ = held.lock().unwrap().recv())
}

/// Gives the context, so that the caller can let its threads go first.
async fn assert_ends_at_limit(main: impl AsyncFnOnce() + Clone + Send + 'static) -> TestContext {
    let mut tc = context();
    host(&mut tc, "innocent", async || sleep(ms(50)).await);
    host(&mut tc, "culprit", main);
    // The first check starts the thread, which can be slow on a busy machine.
    tc.set_quiet_period(ms(0)).body(()).check().await.unwrap();
    tc.set_time_limit(ms(150)).body(quiet(ms(10)));
    assert_fails(tc.check().await, FailureKind::Limit, &["time limit of 150ms", "culprit"]);
    tc
}

#[tokio::test(start_paused = true)]
async fn a_host_that_yields_for_ever_is_stopped_and_dropped() {
    async fn spin(_held: Arc<()>) {
        sleep(ms(1)).await;
        loop {
            yield_now().await;
        }
    }
    for place in 0..3 {
        let held = Arc::new(());
        let own = Arc::clone(&held);
        let main = async move || match place {
            0 => spin(own).await,
            1 => tokio::spawn(spin(own)).await.unwrap(),
            _ => spawn_local(spin(own)).await.unwrap(),
        };
        drop(assert_ends_at_limit(main).await);
        assert_eq!(Arc::strong_count(&held), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_host_that_blocks_its_thread_holds_up_neither_the_check_nor_the_drop() {
    let (_hold, wait) = gate();
    let main = async move || {
        sleep(ms(1)).await;
        wait();
    };
    drop(assert_ends_at_limit(main).await);
}

#[tokio::test(start_paused = true)]
async fn blocking_work_that_never_ends() {
    let (hold, wait) = gate();
    let main = async move || {
        sleep(ms(1)).await;
        spawn_blocking(wait).await.unwrap();
    };
    let _tc = assert_ends_at_limit(main).await;
    drop(hold);
}

#[tokio::test(start_paused = true)]
async fn a_destructor_that_blocks_at_a_crash_or_at_the_shutdown() {
    for crashes in [true, false] {
        let (mut tc, (hold, wait)) = (context(), gate());
        let node = host(&mut tc, "culprit", async move || {
            let _guard = OnDrop(wait);
            idle().await;
        });
        tc.body(()).check().await.unwrap();
        tc.set_time_limit(ms(150));
        match crashes {
            true => {
                assert_fails(tc.body(node.crash()).check().await, FailureKind::Limit, &["culprit"])
            }
            false => assert_fails(tc.shutdown().await, Fault, &["culprit", "time limit"]),
        };
        drop(hold);
    }
}

#[tokio::test(start_paused = true)]
async fn a_host_that_spins_ends_a_search() {
    let verdict = search(100, false, |tc| {
        host(tc, "culprit", async || {
            loop {
                yield_now().await;
            }
        });
        tc.set_time_limit(ms(100)).body(());
    });
    assert_fails(verdict.await, FailureKind::Limit, &["time limit", "culprit"]);
}

#[tokio::test(start_paused = true)]
async fn a_rally_that_takes_no_time() {
    let mut tc = context();
    let net = network(&mut tc);
    member(&mut tc, &net, 0, async |socket| {
        loop {
            socket.send((0, 0));
            socket.recv().await;
        }
    });
    tc.set_limit(Limit::Tolerated, 300).allow(anything()).body(quiet(ms(1)));
    assert_fails(tc.check().await, FailureKind::Limit, &["Tolerated"]);
}

#[tokio::test(start_paused = true)]
async fn a_flood_from_a_host_that_never_rests() {
    let mut tc = context();
    let net = network(&mut tc);
    member(&mut tc, &net, 0, async |socket| {
        loop {
            socket.send((0, 0));
            yield_now().await;
        }
    });
    tc.set_limit(Limit::Queued, 300).allow(anything()).body(());
    assert_fails(tc.check().await, FailureKind::Limit, &["Queued", "h0"]);
}

#[tokio::test(start_paused = true)]
async fn a_flood_that_nobody_reads_or_that_is_still_on_its_way() {
    for latency in [ms(0), YEAR] {
        let mut tc = context();
        let net = network(&mut tc);
        net.set_latency(latency..=latency);
        sender(&mut tc, &net, 0, &Vec::from_iter((0..400).map(|time| (time, (1, 0)))));
        member(&mut tc, &net, 1, async |_| idle().await);
        tc.set_limit(Limit::Queued, 300).allow(anything()).body(quiet(ms(500)));
        assert_fails(tc.check().await, FailureKind::Limit, &["Queued"]);
    }
}
