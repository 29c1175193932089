//! Each mistake is an `InvalidSpec` at the user's line.

use crate::fixtures::*;

#[track_caller]
fn assert_invalid<T: std::fmt::Debug>(verdict: Result<T, Failure>, line: u32, phrase: &str) {
    assert_at(&assert_fails(verdict, InvalidSpec, &[phrase]), line);
}

/// `build` makes a mistake and gives its line. It is refused in a plain check and in a search, even
/// though every event is allowed.
async fn assert_refused(phrase: &str, build: impl Fn(&mut TestContext) -> u32) {
    let build = |tc: &mut TestContext| build(hurry(tc).allow(anything()).body(()));
    let mut tc = TestContext::strict();
    let line = build(&mut tc);
    assert_invalid(tc.check().await, line, phrase);
    assert_invalid(search(5, false, |tc| _ = build(tc)).await, line, phrase);
}

/// Makes the mistake, and gives its line.
macro_rules! here {
    ($mistake:expr) => {{
        _ = $mistake;
        line!()
    }};
}

async fn check_one_host(mut tc: TestContext, phrase: &str) {
    let boots = log();
    let line = here!(host(&mut tc, "node", async move || boots.push(())));
    assert_invalid(tc.body(()).check().await, line, phrase);
    assert_eq!(boots.all().len(), 0);
}

#[tokio::test]
async fn a_real_clock() {
    check_one_host(TestContext::strict(), "paused clock").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn several_threads() {
    check_one_host(TestContext::strict(), "paused clock").await;
}

#[test]
fn no_runtime() {
    futures::executor::block_on(check_one_host(TestContext::strict(), "paused clock"));
}

#[tokio::test(start_paused = true)]
async fn a_context_that_is_not_strict() {
    check_one_host(TestContext::new(), "strict").await;
    let mut line = 0;
    let verdict = explore(5, |tc| line = here!(host(tc.body(()), "node", idle))).await;
    assert_invalid(verdict, line, "strict");
}

#[tokio::test(start_paused = true)]
async fn a_host_of_another_context() {
    let mut other = context();
    let stranger = &host(&mut other, "stranger", idle);
    let uses: [&dyn Fn(&mut TestContext) -> u32; 8] = [
        &|tc| here!(tc.body(stranger.crash())),
        &|tc| here!(tc.body(stranger.reboot())),
        &|tc| here!(tc.body(stranger.exited().eventually())),
        &|tc| here!(tc.always(stranger.exited())),
        &|tc| here!(tc.allow(stranger.faults())),
        &|tc| here!(tc.may_reboot(stranger)),
        &|tc| here!(tc.always(tc.shown::<u8>([stranger]).satisfy(|_| true))),
        &|tc| here!(network(tc).join_host(0, stranger)),
    ];
    for mistake in uses {
        assert_refused("stranger", mistake).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_network_of_another_context() {
    let mut other = context();
    let net = network(&mut other);
    assert_refused("network", |tc| here!(tc.may_partition_one_way(&net))).await;
    assert_refused("network", |tc| here!(tc.body(net.partition_one_way([0], [1])))).await;
    assert_refused("network", |tc| {
        let net = net.clone();
        here!(host(tc, "node", async move || drop(net.socket())))
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_host_that_has_not_joined() {
    assert_refused("loner calls `socket`, and has not joined", |tc| {
        let net = network(tc);
        here!(host(tc, "loner", async move || drop(net.socket())))
    })
    .await;
    assert_refused("loner calls `call`, and has not joined", |tc| {
        let rpc = tc.rpc::<u8, (), ()>();
        here!(host(tc, "loner", async move || rpc.call(0, ()).await))
    })
    .await;
    assert_refused("loner calls `accept`, and has not joined", |tc| {
        let rpc = tc.rpc::<u8, (), ()>();
        here!(host(tc, "loner", async move || drop(rpc.accept().await)))
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_host_or_an_address_that_joins_twice() {
    assert_refused("h0", |tc| {
        let net = network(tc);
        let node = listener(tc, &net, 0, log());
        here!(net.join_host(1, &node))
    })
    .await;
    assert_refused("7", |tc| {
        let net = network(tc);
        listener(tc, &net, 7, log());
        here!(net.join_host(7, &host(tc, "second", idle)))
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_call_outside_a_host() {
    assert_refused("`socket` was called outside a host", |tc| here!(network(tc).socket())).await;
    assert_refused("`call` was called outside a host", |tc| {
        let rpc = tc.rpc::<u8, (), ()>();
        here!(tc.spawn("client", rpc.call(0, ())))
    })
    .await;
    assert_refused("`accept` was called outside a host", |tc| {
        let rpc = tc.rpc::<u8, (), ()>();
        here!(tc.spawn("server", rpc.accept()))
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_socket_that_has_left_its_host() {
    let smuggle = |tc: &mut TestContext| {
        let (net, sockets) = (network(tc), log());
        member(tc, &net, 0, async move |socket| sockets.push(socket));
        tc.body(quiet(ms(1)));
        move || sockets.all().remove(0)
    };
    assert_refused("`send` was called outside a host", |tc| {
        let socket = smuggle(tc);
        here!(tc.body(once(move || socket().send((0, 0)))))
    })
    .await;
    assert_refused("`recv` was called outside a host", |tc| {
        let socket = smuggle(tc);
        let later = sleep(ms(1));
        here!(tc.spawn("reader", async move { (later.await, socket().recv().await) }))
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_call_in_a_run_step_panics_with_its_line() {
    let mut tc = context();
    let rpc = tc.rpc::<u8, (), ()>();
    let place = format!("misuse.rs:{}", here!(tc.body(run(move || rpc.call(0, ())))));
    assert_fails(tc.check().await, FailureKind::Panicked, &["outside a host", &place]);
}

#[tokio::test(start_paused = true)]
async fn show_outside_a_host() {
    let mut line = 0;
    let verdict = search(5, false, |tc| line = here!(tc.body(once(|| show(|| 0))))).await;
    assert_invalid(verdict, line, "`show` was called outside a host");

    let mut tc = context();
    let place = format!("misuse.rs:{}", here!(tc.body(once(|| show(|| 0)))));
    assert_fails(tc.check().await, FailureKind::Panicked, &["outside a host", &place]);
}

#[tokio::test(start_paused = true)]
#[should_panic(expected = "`call` was called outside a host, at tests/hosts/misuse.rs")]
async fn a_call_with_no_check_running_does_not_hang() {
    context().rpc::<u8, (), ()>().call(0, ()).await;
}

#[tokio::test(start_paused = true)]
async fn a_disk_that_two_hosts_write_to() {
    assert_refused("b writes to the disk of a", |tc| {
        let disk = leak(Disk::new(()));
        here!(["a", "b"].map(|name| host(tc, name, async move || disk.write(|()| ()))))
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn views_of_no_host() {
    assert_refused("no host", |tc| here!(tc.always(tc.shown::<u8>([]).satisfy(|_| true)))).await;
}

#[tokio::test(start_paused = true)]
async fn an_empty_range_of_latency() {
    assert_refused("5ms..=2ms", |tc| here!(network(tc).set_latency(ms(5)..=ms(2)))).await;
}
