//! What a search says about cancel steps, waiting handlers and runs that differ.

use std::future::pending;
use std::sync::atomic::{AtomicU32, Ordering};

use kompics_testing::prelude::*;
use kompics_testing::{BlindSpot, choose};
use tokio::sync::mpsc::unbounded_channel;
use tokio::time::sleep;

use crate::fixtures::*;
use crate::support::*;

#[tokio::test(start_paused = true)]
async fn a_cancel_step_is_a_blind_spot() {
    let exploring = explore(10, |tc| {
        let task = tc.task("waiter", pending::<()>());
        tc.body(task.cancel());
    });
    let exploration = exploring.strict().await.unwrap();
    assert_eq!(exploration.blind_spots(), [BlindSpot::CancelSteps]);
    assert!(exploration.to_string().contains("`cancellable`"));
}

struct Slow(bool);

#[async_trait]
impl Component for Slow {
    async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
        if self.0 {
            sleep(ms(1)).await;
        }
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_handler_that_waits_is_one_only_if_its_component_may_restart() {
    for (waits, may_restart) in [(true, true), (true, false), (false, true)] {
        let exploring = explore(50, |tc| {
            let node = tc.under_test(Slow(waits));
            if may_restart {
                tc.may_restart(&node, |old| Slow(old.0));
            }
            tc.body(quiet(ms(5)));
        });
        let is_listed =
            exploring.await.unwrap().blind_spots().contains(&BlindSpot::WaitingHandlers);
        assert_eq!(is_listed, waits && may_restart);
    }
}

#[tokio::test(start_paused = true)]
async fn runs_that_differ_show_the_event_although_the_budget_is_used_up() {
    let mut serial = 0;
    let exploring = explore(1, |tc| {
        let (sender, receiver) = unbounded_channel();
        serial += 1;
        sender.send(serial).unwrap();
        let ids = tc.output("ids", receiver);

        accept_anything(tc.allow(ids.closes()));
    });
    let exploration = exploring.strict().await.unwrap();
    assert!(exploration.blind_spots().contains(&BlindSpot::RunsDiffer));
    assert!(
        exploration.to_string().contains(r#""ids: 2" in one run, and "ids: 3""#),
        "{exploration}"
    );
}

#[tokio::test(start_paused = true)]
async fn a_choice_whose_options_differ_between_runs_is_refused_at_its_line() {
    let (runs, mut line) = (AtomicU32::new(0), 0);
    let exploring = explore(20, |tc| {
        (_, line) = (choose(0..2 + runs.fetch_add(1, Ordering::Relaxed) % 2), line!());
        tc.body(());
    });
    let failure = exploring.await.unwrap_err();
    assert_eq!((failure.kind(), failure.location().line()), (FailureKind::Replay, line));
}
