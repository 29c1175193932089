//! A restart drops the old component's futures before the new one starts.

use std::sync::Arc;

use tokio::sync::Mutex;
use tokio::time::sleep;

use crate::fixtures::*;

/// Where a node keeps the future that holds its lock.
#[derive(Clone, Copy, Debug)]
enum Holder {
    Itself,
    Child,
    /// Its own future, which it cancels in a handler.
    Cancelled,
}

#[derive(Clone)]
struct Locker {
    lock: Arc<Mutex<()>>,
    holder: Holder,
    future: Option<Scheduled>,
}

impl Locker {
    fn new(holder: Holder) -> Self {
        Self { lock: Arc::default(), holder, future: None }
    }

    fn recover(&mut self) -> Self {
        assert!(self.lock.try_lock().is_ok(), "an old future still holds the lock");
        self.clone()
    }
}

#[async_trait]
impl Component for Locker {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        if let Holder::Child = self.holder {
            ctx.create(Self { holder: Holder::Itself, ..self.clone() });
            return Ok(());
        }
        let held = Arc::clone(&self.lock).try_lock_owned()?;
        self.future = Some(ctx.spawn(async move {
            let _held = held;
            loop {
                sleep(ms(3)).await;
            }
        }));
        if let Holder::Cancelled = self.holder {
            ctx.after(ms(3), ());
        }
        Ok(())
    }
}

#[async_trait]
impl Receive<()> for Locker {
    async fn receive(&mut self, (): (), _: &mut Context<Self>) -> Handled {
        self.future.take().unwrap().cancel();
        Ok(())
    }
}

const HOLDERS: [Holder; 3] = [Holder::Itself, Holder::Child, Holder::Cancelled];

#[tokio::test(start_paused = true)]
async fn a_restart_step_drops_them_before_it_recovers() {
    for holder in HOLDERS {
        let mut tc = TestContext::strict();
        let node = tc.under_test(Locker::new(holder));
        tc.body(repeat(2, (quiet(ms(3)), node.restart(Locker::recover))));
        tc.set_quiet_period(ms(1)).check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn so_does_a_restart_at_any_point_of_an_exploration() {
    for holder in HOLDERS {
        let exploring = explore(200, |tc| {
            let node = tc.under_test(Locker::new(holder));
            tc.may_restart(&node, Locker::recover).set_max_restarts(2);
            tc.set_quiet_period(ms(1)).body(quiet(ms(10)));
        });
        exploring.strict().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn the_futures_of_other_components_go_on() {
    let mut tc = TestContext::strict();
    let [crashed, other] = [(); 2].map(|()| tc.under_test(Locker::new(Holder::Itself)));
    tc.body((crashed.crash(), inspect(&other, |it| it.lock.try_lock().is_err())));
    tc.set_quiet_period(ms(1)).check().await.unwrap();
}
