//! A panic or an `Err` is a fault that names its host.

use crate::fixtures::*;

fn boom() {
    panic!("boom");
}

/// It fails a check that does not expect it, and only its own host's patterns match it.
async fn assert_is_fault(add: impl Fn(&mut TestContext) -> (Host, Spec)) {
    let build = || {
        let mut tc = context();
        let innocent = host(&mut tc, "innocent", async || sleep(ms(50)).await);
        let (culprit, steps) = add(&mut tc);
        tc.body(steps);
        (tc, innocent, culprit)
    };
    let (mut tc, innocent, _) = build();
    let failure = assert_fails(tc.allow(innocent.faults()).check().await, Fault, &["boom"]);
    let report = failure.to_plain_text();
    assert!(report.lines().next().unwrap().contains("culprit"), "{report}");

    let (mut tc, _, culprit) = build();
    tc.allow(culprit.faults_if(|fault| fault.to_string().contains("bang")));
    assert_fails(tc.check().await, Fault, &["boom"]);

    let (mut tc, _, culprit) = build();
    tc.body(expect(culprit.faults_if(|fault| fault.to_string().contains("boom"))));
    tc.check().await.unwrap();
}

async fn assert_main_faults<T: kompics_testing::HostOutput + 'static>(
    main: impl AsyncFnOnce() -> T + Clone + Send + 'static,
) {
    assert_is_fault(|tc| (host(tc, "culprit", main.clone()), seq(()))).await;
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_main() {
    assert_main_faults(async || boom()).await;
    assert_main_faults(async || {
        sleep(ms(3)).await;
        boom();
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_panic_before_main_gives_its_future() {
    let main = || {
        boom();
        idle()
    };
    assert_is_fault(|tc| (tc.host("culprit", main), seq(()))).await;
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_a_task_of_any_kind() {
    assert_main_faults(async || _ = tokio::spawn(async { boom() }).await).await;
    assert_main_faults(async || _ = spawn_local(async { boom() }).await).await;
    assert_main_faults(async || _ = kompics_testing::spawn(async { boom() }).await).await;
    assert_main_faults(async || _ = spawn_blocking(boom).await).await;
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_a_task_that_nobody_awaits() {
    assert_main_faults(async || {
        tokio::spawn(async {
            sleep(ms(3)).await;
            boom();
        });
        idle().await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_panic_that_main_resumes() {
    assert_main_faults::<()>(async || std::panic::resume_unwind(Box::new("boom"))).await;
}

#[tokio::test(start_paused = true)]
async fn an_error_of_any_type() {
    assert_main_faults(async || Err::<(), _>("boom")).await;
    assert_main_faults(async || Err::<u8, _>(std::io::Error::other("boom"))).await;
    assert_main_faults(async || Handled::Err("boom".into())).await;
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_a_destructor_at_a_crash() {
    async fn hold() {
        let _guard = OnDrop(boom);
        idle().await;
    }
    for place in 0..3 {
        assert_is_fault(|tc| {
            let culprit = host(tc, "culprit", async move || match place {
                0 => hold().await,
                1 => tokio::spawn(hold()).await.unwrap(),
                _ => spawn_local(hold()).await.unwrap(),
            });
            let steps = seq((quiet(ms(1)), culprit.crash()));
            (culprit, steps)
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_a_destructor_fails_the_shutdown() {
    let mut tc = context();
    host(&mut tc, "culprit", async || {
        let _guard = OnDrop(boom);
        idle().await;
    });
    tc.body(()).check().await.unwrap();
    assert_fails(tc.shutdown().await, Fault, &["culprit", "boom"]);
}

#[tokio::test(start_paused = true)]
async fn an_ok_is_no_fault() {
    let mut tc = context();
    let node = host(&mut tc, "node", async || Ok::<_, String>(5));
    tc.body((node.exited().holds(), expect(node.faults())));
    assert_fails(tc.check().await, Missing, &["node"]);
}

#[tokio::test(start_paused = true)]
async fn a_host_reboots_after_a_fault_of_main() -> Result<(), Failure> {
    let (mut tc, boots) = (context(), log());
    let node = host(&mut tc, "node", async move || assert!(!boots.is_first(())));
    tc.body((expect(node.faults()), node.reboot(), node.exited().eventually())).check().await?;
    assert_eq!(boots.all().len(), 2);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_fault_comes_at_its_time_and_its_host_goes_on() -> Result<(), Failure> {
    let mut tc = context();
    let net = network(&mut tc);
    let node = member(&mut tc, &net, 0, async |socket| {
        sleep(ms(12)).await;
        _ = tokio::spawn(async { boom() }).await;
        sleep(ms(1)).await;
        socket.send((0, 1));
    });
    tc.body((expect(node.faults()).after(ms(12)), expect(net.delivers_any()).after(ms(1))));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_blocking_task_that_panics_at_an_exit_is_blamed_on_its_own_host() {
    assert_main_faults(async || drop(spawn_blocking(boom))).await;
}
