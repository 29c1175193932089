//! Contexts share nothing, and the public types can cross threads.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::str::FromStr;
use std::sync::Barrier;
use std::thread;

use futures::{StreamExt, stream};
use kompics_testing::prelude::*;

use crate::fixtures::{Job, ponger, worker};
use crate::support::{Ping, PingPong, Pong, Ponger, assert_fails, ms, paused_runtime};

#[test]
fn parallel_checks_of_one_spec_have_their_own_counts_and_captures() {
    let first = Slot::<u32>::new();
    let remember = expect(item_if(|_: &u32| true).capture(&first, |n| *n));
    let spec = seq((remember, repeat(200, expect(item_if(move |n: &u32| *n == first.get())))));
    let barrier = Barrier::new(4);
    thread::scope(|scope| {
        for id in 0..4_u32 {
            let (spec, barrier) = (spec.clone(), &barrier);
            scope.spawn(move || {
                // All have captured before any goes on.
                let rest = stream::once(async {
                    barrier.wait();
                    stream::iter([id; 200])
                });
                let items = stream::iter([id]).chain(rest.flatten());
                assert_eq!(
                    paused_runtime().block_on(items.satisfies(spec)).unwrap().trace().len(),
                    201
                );
            });
        }
    });
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn contexts_on_one_runtime_see_only_their_own_events_and_names() {
    let shared = repeat(20, expect(anything()));
    let checks = (0..8).map(|id| {
        let (mut tc, port) = ponger();
        tc.body((repeat(20, trigger(&port, Ping(id))), shared.clone()));
        (id, tokio::spawn(async move { tc.check().await }))
    });
    for (id, check) in checks.collect::<Vec<_>>() {
        let report = check.await.unwrap().unwrap();
        assert_eq!(report.trace().len(), 40);
        for entry in report.trace().iter() {
            assert!(entry.event().ends_with(&format!("({id})")), "{report}");
            assert_eq!(entry.component().as_deref(), Some("Ponger"));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn settings_and_failures_stay_in_their_context() {
    let [(mut strict, flooded), (mut other, port)] = [worker(), worker()];
    strict.set_limit(Limit::Queued, 1).set_comparator(|_: &Pong, _: &Pong| false);
    strict.body((quiet(ms(1)), trigger(&flooded, Job::Burst(2))));
    other.body((quiet(ms(2)), trigger(&port, Job::Burst(2))));
    other.body([0, 1].map(|n| expect(port.sends(Pong(n)))));
    let (failed, passed) = tokio::join!(strict.check(), other.check());
    assert_fails(failed, FailureKind::Limit, &["flood"]);
    passed.unwrap();
}

#[tokio::test]
async fn the_public_types_have_their_promised_bounds() {
    fn verdict<T: Debug + Send + Sync + 'static>() {}
    fn error<T: Error + Send + Sync + 'static>() {}
    fn value<T: Clone + Send + Sync + 'static>() {}
    fn kind<T: Debug + Copy + PartialEq>() {}
    fn text<T: Clone + Display + FromStr>() {}
    fn sendable<T: Send>(it: T) -> T {
        it
    }
    verdict::<Report>();
    verdict::<Exploration>();
    error::<Failure>();
    kind::<FailureKind>();
    text::<Schedule>();
    value::<(Spec, Pattern<Ping>, Slot<u32>, ComponentRef<Ponger>)>();
    value::<(Provided<PingPong>, Required<PingPong>, Input<Ping>, Output<Pong>)>();
    let mut tc = sendable(TestContext::new());
    sendable(tc.body(()).check()).await.unwrap();
    sendable(tc.shutdown()).await.unwrap();
}
