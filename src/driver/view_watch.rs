//! Keeping the views of conditions up to date while tasks change what they read.
//!
//! A component tells its conditions of each handler and each turn of its own futures. Nothing
//! tells of other tasks, so the check takes the views again whenever those may have run.

use std::task::{Context, Poll};
use std::time::Duration;

use futures::future::BoxFuture;
use tokio::task::yield_now;
use tokio::time::{Instant, sleep};

use crate::scheduler::{Control, TICK, Until, is_clock_paused};
use crate::world::{Viewed, World};

/// So many views are taken again even if no task is known, as `spawn_local` and threads are not
/// seen. With more, each event of a large cluster would cost a view of every node.
const FEW_VIEWS: usize = 32;

/// The pause between two looks is the step's wait so far divided by this, and at least a tick. So
/// a quiet period of a minute takes 1,600 looks, and not 60,000.
const WAIT_PER_PAUSE: u32 = 256;

pub(super) struct ViewWatch<'s> {
    world: &'s World,
    groups: Vec<&'s dyn Viewed>,
    has_seen_tasks: bool,
}

impl<'s> ViewWatch<'s> {
    pub(super) fn of(world: &'s World) -> Self {
        let groups = world.parts.iter().filter_map(|part| part.as_viewed()).collect();
        Self { world, groups, has_seen_tasks: false }
    }

    /// Whether an `eventually` step waits, and an untracked task could end that.
    pub(super) fn awaits_untracked(&self, control: &Control<'_>) -> bool {
        self.groups.iter().any(|group| group.is_awaited()) && control.has_untracked_tasks()
    }

    /// For before the tasks have their turns, in which they may end.
    #[inline]
    pub(super) fn note_tasks(&mut self, control: &Control<'_>) {
        if !self.groups.is_empty() && !self.has_seen_tasks {
            self.has_seen_tasks =
                self.world.scheduler.has_live_tasks() || control.has_untracked_tasks();
        }
    }

    /// For when the tasks have settled.
    #[inline]
    pub(super) fn review(&mut self, control: &Control<'_>) {
        self.note_tasks(control);
        for group in &self.groups {
            if self.has_seen_tasks || group.view_count() <= FEW_VIEWS {
                group.review();
            }
        }
    }

    /// True if that has failed the check or ended an `eventually`.
    pub(super) fn review_all(&self) -> bool {
        self.groups.iter().fold(false, |is_decided, group| group.review() | is_decided)
    }

    /// For one wait, if a view may change during it: by an untracked task, or if the check
    /// `polls_code` of the user's itself.
    pub(super) fn during_wait(
        &self,
        until: Until,
        polls_code: bool,
        control: &Control<'_>,
    ) -> Option<Looks<'_>> {
        if self.groups.is_empty() {
            return None;
        } else if !control.has_untracked_tasks() {
            return polls_code.then(|| Looks { watch: self, ticks: None });
        }
        // With no deadline, a timer would make a paused clock run on for ever.
        let may_tick =
            matches!(until, Until::TestTime(_) | Until::TestOrRealTime(..)) || !is_clock_paused();
        let ticks = may_tick.then(|| Box::pin(tick(control.waited())) as _);
        Some(Looks { watch: self, ticks })
    }
}

/// The looks at the views during one wait.
pub(super) struct Looks<'w> {
    watch: &'w ViewWatch<'w>,
    ticks: Option<BoxFuture<'static, ()>>,
}

impl Looks<'_> {
    /// Ready when the check has failed or an `eventually` has ended.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if let Some(ticks) = &mut self.ticks {
            _ = ticks.as_mut().poll(cx);
        }
        if self.watch.review_all() { Poll::Ready(()) } else { Poll::Pending }
    }
}

/// Wakes the check whenever a look is due, and never ends. The step has already `waited` so long.
async fn tick(waited: Duration) {
    let began = Instant::now();
    loop {
        let pause = (waited + began.elapsed()) / WAIT_PER_PAUSE;
        sleep(Duration::from_millis(pause.as_millis() as u64).max(TICK)).await;
        // The tasks whose timers have fired with this one go first.
        yield_now().await;
    }
}
