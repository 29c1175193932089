//! Nothing of a host outlives its context.

use std::cell::RefCell;
use std::process::Command;

use crate::fixtures::*;

thread_local! {
    /// Dropped when its thread ends.
    static KEPT: RefCell<Option<Arc<()>>> = const { RefCell::new(None) };
}

/// Leaves a clone of `token` in each place that a host has. Its handles hold none themselves.
fn hoarder(tc: &mut TestContext, token: &Arc<()>) -> impl Sized + use<> {
    let (rpc, token) = (tc.rpc::<u8, Arc<()>, Arc<()>>(), Arc::clone(token));
    let (own, disk) = (rpc.clone(), Disk::new(Arc::clone(&token)));
    let node = host(tc, "hoarder", async move || {
        let hold = || {
            let token = Arc::clone(&token);
            async move { (sleep(YEAR).await, token) }
        };
        tokio::spawn(hold());
        spawn_local(hold());
        kompics_testing::spawn(hold());
        let (viewed, worked) = (Arc::clone(&token), Arc::clone(&token));
        show(move || size_of_val(&viewed));
        KEPT.set(Some(Arc::clone(&token)));
        spawn_blocking(move || drop(worked)).await.unwrap();
        disk.write(|_| ());
        // Some of these are unread at the end, and some on their way.
        loop {
            tokio::spawn(own.call(0, Arc::clone(&token)));
            sleep(ms(2)).await;
        }
    });
    rpc.set_latency(ms(5)..=ms(5)).join_host(0, &node);
    tc.always(tc.shown::<usize>([&node]).satisfy(|_| true));
    tc.allow(rpc.delivers_any()).may_reboot(&node);
    (node, rpc)
}

async fn assert_leaves_nothing(life: impl AsyncFnOnce(&mut TestContext)) {
    let (mut tc, token) = (context(), Arc::new(()));
    let _handles = hoarder(&mut tc, &token);
    life(&mut tc).await;
    drop(tc);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[tokio::test(start_paused = true)]
async fn with_no_check() {
    assert_leaves_nothing(async |_| ()).await;
}

#[tokio::test(start_paused = true)]
async fn after_a_pass() {
    assert_leaves_nothing(async |tc| drop(tc.body(()).check().await.unwrap())).await;
}

#[tokio::test(start_paused = true)]
async fn after_a_failure() {
    assert_leaves_nothing(async |tc| drop(tc.body(expect(tc.faults())).check().await.unwrap_err()))
        .await;
}

#[tokio::test(start_paused = true)]
async fn after_a_cancelled_check() {
    assert_leaves_nothing(async |tc| {
        timeout(ms(15), tc.body(quiet(ms(100))).check()).await.unwrap_err();
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn after_a_shutdown_while_the_context_lives() -> Result<(), Failure> {
    let (mut tc, token) = (context(), Arc::new(()));
    let _handles = hoarder(&mut tc, &token);
    tc.forbid_leaks().body(()).check().await?;
    assert!(Arc::strong_count(&token) > 8);
    tc.shutdown().await?;
    assert_eq!(Arc::strong_count(&token), 1);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn after_each_run_of_a_search() -> Result<(), Failure> {
    let token = Arc::new(());
    search(10, false, |tc| {
        assert_eq!(Arc::strong_count(&token), 1);
        hoarder(hurry(tc).set_quiet_period(ms(8)).body(()), &token);
    })
    .await?;
    assert_eq!(Arc::strong_count(&token), 1);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn the_closures_of_a_network_that_main_holds_are_dropped() -> Result<(), Failure> {
    let (mut tc, token) = (context(), Arc::new(()));
    let own = Arc::clone(&token);
    let net = tc.network(move |(to, _): &Packet| (&own, *to).1);
    listener(&mut tc, &net, 0, log());
    tc.body(()).check().await?;
    drop((tc, net));
    assert_eq!(Arc::strong_count(&token), 1);
    Ok(())
}

/// It runs again in a process of its own, where no other test has threads.
#[cfg(target_os = "linux")]
#[tokio::test(start_paused = true)]
async fn only_a_context_with_hosts_has_a_thread_for_them() -> Result<(), Failure> {
    const IS_ALONE: &str = "HOSTS_TEST_IS_ALONE";
    if std::env::var_os(IS_ALONE).is_none() {
        let mut child = Command::new(std::env::current_exe().unwrap());
        child.args(["--exact", "leaks::only_a_context_with_hosts_has_a_thread_for_them"]);
        let output = child.env(IS_ALONE, "1").output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
        return Ok(());
    }
    let threads = || {
        let all = std::fs::read_dir("/proc/self/task").unwrap().flatten();
        let names = all.flat_map(|thread| std::fs::read_to_string(thread.path().join("comm")));
        names.filter(|name| name.starts_with("kompics-host")).count()
    };
    let mut tc = context();
    tc.rpc::<u8, (), ()>().set_latency(ms(1)..=ms(2));
    tc.body(quiet(ms(5))).check().await?;
    assert_eq!(threads(), 0);

    for name in ["a", "b", "c"] {
        host(&mut tc, name, idle);
    }
    tc.body(()).check().await?;
    assert_eq!(threads(), 1);
    Ok(())
}
