//! Leaving to an exploration what the scheduler otherwise decides by itself.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::queues::{Scheduler, State};
use super::watch::{Sightings, Watch};
use crate::base::{Footprint, PortInfo};

#[derive(Clone, Copy, Default)]
pub(crate) struct Stepping {
    /// No plain task gets a turn until it is picked.
    pub(crate) picks_turns: bool,
    /// No timer rings, and nothing that time has woken runs, until `wake_next`.
    pub(crate) gates_wakes: bool,
    /// The components for which settling ends between two steps, so that they can restart there.
    pub(crate) restartable: Footprint,
}

impl State {
    fn has_wakes(&self) -> bool {
        self.gates_wakes && (self.queue.has_gated() || self.timers.has_due(self.clock.now()))
    }

    pub(super) fn set_stepping(&mut self, stepping: Stepping) {
        (self.queue.picks_turns, self.gates_wakes) = (stepping.picks_turns, stepping.gates_wakes);
        self.restartable = stepping.restartable;
        self.queue.bring_plain_back();
        if !stepping.gates_wakes {
            self.queue.open_gate();
        }
    }
}

impl Scheduler {
    /// It lasts until the `Control` ends. Gives what held before.
    pub(crate) fn set_stepping(&self, stepping: Stepping) -> Stepping {
        let mut state = self.state();
        let State { gates_wakes, restartable, .. } = *state;
        let before = Stepping { picks_turns: state.queue.picks_turns, gates_wakes, restartable };
        state.set_stepping(stepping);
        before
    }

    /// Starts to note what `take_sightings` gives, until the `Control` ends.
    pub(crate) fn watch(&self) {
        let own_tasks = [tokio::task::try_id(), None];
        self.state().watch = Some(Watch { seen: Sightings::default(), own_tasks });
        self.is_watched.store(true, Ordering::Release);
    }

    /// It also ends a pause.
    pub(crate) fn take_sightings(&self) -> Sightings {
        let mut state = self.state();
        let seen = state.watch.as_mut().map(|it| std::mem::take(&mut it.seen)).unwrap_or_default();
        let was_paused = std::mem::take(&mut state.is_paused);
        Sightings { was_paused, had_wakes: state.has_wakes(), ..seen }
    }

    /// Adds to what the current step has touched.
    pub(crate) fn note_touched(&self, touched: Footprint) {
        self.state().watch.iter_mut().for_each(|watch| watch.seen.touched |= touched);
    }

    /// Ends the settling after the current turn.
    pub(crate) fn pause(&self) {
        self.state().is_paused = true;
    }

    /// A step of this component has ended. Pauses, and says so, if it may restart and its next step
    /// would follow at once: as it `has_mail`, or as one of its futures or children is runnable.
    pub(crate) fn pause_between_steps(&self, component: &PortInfo, has_mail: bool) -> bool {
        if !self.is_watched.load(Ordering::Acquire) {
            return false;
        }
        let mut state = self.state();
        let pauses = state.restartable.conflicts_with(component.footprint())
            && (has_mail || state.queue.has_party(component.owner.party));
        state.is_paused |= pauses;
        pauses
    }

    /// Whether some task could have a turn.
    pub(crate) fn has_runnable(&self) -> bool {
        !self.state().queue.is_empty()
    }

    /// The numbers of the plain tasks that wait to be picked, the plain choice first.
    pub(crate) fn turns_to_pick(&self) -> Vec<u32> {
        self.state().queue.turns_to_pick()
    }

    /// Gives the next turn to this plain task, and says what it is called.
    pub(crate) fn pick_turn(&self, number: u32) -> Arc<PortInfo> {
        self.state().queue.pick(number).place.clone()
    }

    /// Keeps the runnable plain tasks waiting until `bring_turns_back`, and names the first.
    pub(crate) fn set_turns_aside(&self) -> Option<Arc<PortInfo>> {
        self.state().queue.set_plain_aside().map(|task| Arc::clone(&task.place))
    }

    pub(crate) fn bring_turns_back(&self) {
        self.state().queue.bring_plain_back();
    }

    /// Whether a timer, or a task that time has woken, waits at the gate.
    pub(crate) fn has_wakes(&self) -> bool {
        self.state().has_wakes()
    }

    /// The number of the timer that waits at the gate, if nothing else does.
    pub(crate) fn only_wake(&self) -> Option<u64> {
        let state = self.state();
        state.timers.only_due(state.clock.now()).filter(|_| !state.queue.has_gated())
    }

    /// Lets the woken tasks through the gate, or else one timer.
    pub(crate) fn wake_next(&self) {
        let mut state = self.state();
        state.may_ring = !state.queue.has_gated();
        state.queue.open_gate();
    }
}
