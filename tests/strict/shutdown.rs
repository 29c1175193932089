//! A strict shutdown lets the code finish, and a context leaves nothing behind.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use kompics_testing::prelude::*;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::time::sleep;

use crate::fixtures::{PanicsInDrop, Spawner, input, keep, lenient, output, produce, strict};
use crate::support::{assert_fails, ms};

const SPAWNERS: [Spawner; 2] = [Spawner::Context, Spawner::Tokio];

async fn has_flushed_at_shutdown(mut tc: TestContext, spawner: Spawner) -> bool {
    let ((_, mut inbox), (sender, out)) = (input::<u32>(&mut tc, 1), output(&mut tc, "out", 1));
    let (has_flushed, _) = (Arc::new(AtomicBool::new(false)), out.held());
    let flag = has_flushed.clone();
    spawner.spawn(&mut tc, async move {
        inbox.recv().await;
        sleep(ms(5000)).await;
        for n in 0..3000 {
            sender.send(n).await.unwrap();
        }
        flag.store(true, SeqCst);
    });
    tc.body(()).check().await.unwrap();
    tc.shutdown().await.unwrap();
    has_flushed.load(SeqCst)
}

#[tokio::test(start_paused = true)]
async fn only_a_strict_shutdown_lets_the_tasks_finish() {
    for spawner in SPAWNERS {
        assert!(has_flushed_at_shutdown(TestContext::strict(), spawner).await);
    }
    assert!(!has_flushed_at_shutdown(lenient(), Spawner::Context).await);
}

#[tokio::test(start_paused = true)]
async fn a_panic_on_the_way_out_fails_it() {
    for spawner in SPAWNERS {
        let mut tc = strict();
        let (sender, dropped) = oneshot::channel::<()>();
        tc.handle("client", sender);
        spawner.spawn(&mut tc, async { dropped.await.expect("no goodbye") });
        tc.body(()).check().await.unwrap();
        assert_fails(tc.shutdown().await, FailureKind::Fault, &["no goodbye"]);
    }
}

#[tokio::test(start_paused = true)]
async fn tasks_that_never_end_are_given_up() {
    let mut tc = TestContext::strict();
    let (sender, _) = output(&mut tc, "out", 16);
    tc.spawn("idle", keep(()));
    tc.spawn("endless", produce(sender, 0..));
    tokio::spawn(async {
        loop {
            sleep(ms(1000)).await;
        }
    });
    tc.shutdown().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn calls_that_wait_for_their_turn_still_get_the_value() {
    let mut tc = strict();
    let slow = tc.handle("client", ()).call_mut(async |_client| sleep(ms(100)).await);
    tc.body((slow.start(), slow.start()));
    assert_fails(tc.check().await, FailureKind::Stuck, &["has not returned"]);
    tc.set_timeout(ms(1000)).shutdown().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_dropping_a_handles_value_is_reported_once() {
    for mut tc in [strict(), lenient()] {
        tc.handle("client", PanicsInDrop);
        let phrases = ["client panicked in `Drop`"];
        let failure = assert_fails(tc.shutdown().await, FailureKind::Fault, &phrases);
        assert_eq!(failure.to_plain_text().matches("bad drop").count(), 1, "{failure}");
    }
}

#[tokio::test(start_paused = true)]
async fn no_reference_or_task_is_left() {
    for shuts_down in [false, true] {
        let (mut tc, token) = (strict(), Arc::new(()));
        let (jobs, mut inbox) = input::<(Arc<()>, oneshot::Sender<Arc<()>>)>(&mut tc, 1);
        let (sender, receiver) = tokio::sync::mpsc::channel(1);
        let (out, replies) = (tc.output("out", receiver), tc.replies("replies").held());
        tokio::spawn(async move {
            while let Some((token, reply)) = inbox.recv().await {
                let _ = (reply.send(token.clone()), sender.send(token).await);
            }
        });
        let task = tc.task("task", keep(token.clone()));
        let (client, own) = (tc.handle("client", token.clone()), token.clone());
        let call = client.call(keep);
        tc.body((call.start(), ask(&jobs, &replies, move |reply| (own.clone(), reply))));
        tc.check().await.unwrap_err();
        if shuts_down {
            tc.shutdown().await.unwrap();
        }
        drop(tc);
        sleep(ms(1)).await;
        assert_eq!(
            (Arc::strong_count(&token), Handle::current().metrics().num_alive_tasks()),
            (1, 0)
        );
        drop((out, replies, task, client, call));
    }
}

#[tokio::test(start_paused = true)]
async fn an_input_that_no_check_has_seen_is_closed() {
    for (spawner, checks_first) in SPAWNERS.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let mut tc = strict();
        if checks_first {
            tc.body(()).check().await.unwrap();
        }
        let (_, mut inbox) = input::<u32>(&mut tc, 1);
        spawner.spawn(&mut tc, async move { _ = inbox.recv().await.expect("closed") });
        assert_fails(tc.shutdown().await, FailureKind::Fault, &["closed"]);
    }
}
