//! `explore` as a future: what it borrows, where it runs, and what it leaves behind.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use futures::FutureExt;
use kompics_testing::prelude::*;
use tokio::runtime::Handle;
use tokio::time::timeout;

use crate::fixtures::*;
use crate::support::*;

fn ninety_orders(tc: &mut TestContext) {
    Rig::new(tc, Journal::default(), &[&[1, 2], &[3, 4], &[5, 6]]);
    accept_anything(tc);
}

#[tokio::test]
async fn the_closure_may_borrow_what_is_not_send() -> Result<(), Failure> {
    let builds = Rc::new(Cell::new(0));
    let exploring = explore(PLENTY, |tc| {
        builds.set(builds.get() + 1);
        ninety_orders(tc);
    });
    assert_eq!(builds.get(), 0, "nothing runs before it is awaited");
    assert_eq!((exploring.await?.runs(), builds.get()), (90, 90));
    Ok(())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn explorations_can_be_spawned_side_by_side() {
    for task in [(); 3].map(|()| tokio::spawn(explore(PLENTY, ninety_orders))) {
        assert_eq!(task.await.unwrap().unwrap().runs(), 90);
    }
}

#[tokio::test]
async fn it_yields_between_runs_and_can_be_dropped_there() {
    let mut builds = 0;
    let exploring = explore(PLENTY, |tc| {
        builds += 1;
        ninety_orders(tc);
    });
    assert!(exploring.now_or_never().is_none());
    assert!((1..90).contains(&builds), "{builds}");
}

/// Its events hold a share of one `Arc`, whose count is then the number of live events.
struct Tokens;

impl PortType for Tokens {
    type Request = Arc<()>;
    type Indication = ();
}

#[derive(Default)]
struct Hoarder(Vec<Arc<()>>);

impl Component for Hoarder {}

#[async_trait]
impl Provide<Tokens> for Hoarder {
    async fn handle(&mut self, token: Arc<()>, _: &mut Context<Self>) -> Handled {
        self.0.push(token);
        Ok(())
    }
}

struct Giver;

impl Component for Giver {}

#[async_trait]
impl Require<Tokens> for Giver {
    async fn handle(&mut self, (): (), _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

fn hoard(tc: &mut TestContext, token: &Arc<()>) {
    let port = tc.under_test(Hoarder::default()).provided::<Tokens>();
    for _ in 0..3 {
        let giver = tc.peer(Giver).required::<Tokens>();
        tc.connect(&port, &giver);
        tc.body(repeat(3, emit(&giver, Arc::clone(token))));
    }
    tc.allow(anything()).may_drop(anything());
}

#[tokio::test]
async fn no_event_or_task_of_a_past_run_stays_alive() -> Result<(), Failure> {
    let (token, mut most_tasks) = (Arc::new(()), 0);
    let exploring = explore(300, |tc| {
        assert_eq!(Arc::strong_count(&token), 1);
        most_tasks = most_tasks.max(Handle::current().metrics().num_alive_tasks());
        hoard(tc, &token);
    });
    assert_eq!(exploring.await?.runs(), 300);
    assert_eq!(Arc::strong_count(&token), 1);
    assert!(most_tasks < 100, "{most_tasks}");
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn cancelling_it_in_the_middle_of_a_run_leaves_nothing_behind() {
    let (token, mut builds) = (Arc::new(()), 0);
    let exploring = explore(PLENTY, |tc| {
        builds += 1;
        hoard(tc, &token);
        tc.body(quiet(ms(1_000)));
    });
    assert!(timeout(ms(2_500), exploring).await.is_err());
    assert_eq!((builds, Arc::strong_count(&token)), (3, 1));
    tokio::task::yield_now().await;
    assert_eq!(Handle::current().metrics().num_alive_tasks(), 0);
}
