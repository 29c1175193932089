//! What a strict exploration picks while plain tasks are runnable: a turn, an event or a call.

use super::check::Driver;
use super::choices::Offer;
use super::problem::Step;
use super::proxy::Held;
use crate::base::Footprint;
use crate::report::Choice;

/// A task that is first in line gets its turn after this many others, as they may only be yielding
/// until it has run.
const MOST_PASSED_OVER: u32 = 200;

impl<'s> Driver<'s> {
    /// `None` if no plain task is runnable, or else whether the tasks have to settle again.
    /// `may_overlap` says that the spec could start another call first.
    pub(super) fn choose_turn(
        &mut self,
        takes_events: bool,
        may_overlap: bool,
    ) -> Step<'s, Option<bool>> {
        let scheduler = &self.setup.world.scheduler;
        let Some(state) = self.chooser.as_mut().map(|it| &mut it.turns) else { return Ok(None) };
        let (has_delivered, are_aside) =
            (std::mem::take(&mut state.has_delivered), state.are_aside);
        let mut turns = scheduler.turns_to_pick();
        // Letting another event pass a task that this one has woken would repeat each order of the two.
        state.is_turn_due |= has_delivered && !turns.is_empty();
        if are_aside {
            if !has_delivered && self.could_deliver(takes_events)? {
                scheduler.set_turns_aside();
                return Ok(Some(!turns.is_empty()));
            }
            self.bring_turns_back(!has_delivered);
            turns = scheduler.turns_to_pick();
        }
        if turns.is_empty() {
            return Ok(None);
        }
        self.pick_turn(&turns, takes_events, may_overlap).map(Some)
    }

    fn pick_turn(
        &mut self,
        turns: &[u32],
        takes_events: bool,
        may_overlap: bool,
    ) -> Step<'s, bool> {
        let world = self.setup.world;
        let is_turn_due =
            self.chooser.as_mut().is_some_and(|it| std::mem::take(&mut it.turns.is_turn_due));
        let may_proceed = may_overlap || (!is_turn_due && self.could_deliver(takes_events)?);
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(false) };
        let has_choice = turns.len() > 1 || may_proceed;
        let is_overdue = chooser.turns.passed_over >= MOST_PASSED_OVER;
        chooser.log.has_gaps |= is_overdue && has_choice;
        let mut index = 0;
        if has_choice && !is_overdue {
            world.proxy.stamp_epochs(chooser.cause);
            // No race is looked for across a turn, so what was on offer before it has to be tried.
            chooser.touch(Footprint::EVERYTHING);
            chooser.offers.clear();
            chooser.offers.extend(turns.iter().map(|task| Offer::of(Choice::Turn(*task))));
            chooser.offers.extend(may_proceed.then(|| Offer::of(Choice::Proceed)));
            index = self.take_picked_step()?;
        }
        if index == turns.len() && may_overlap {
            self.tell(None, || "the next call starts before the last has had a turn".to_owned());
            return Ok(false);
        }
        if let Some(state) = self.chooser.as_mut().map(|it| &mut it.turns) {
            state.passed_over = if index == 0 { 0 } else { state.passed_over + 1 };
            state.are_aside = index == turns.len();
        }
        let Some(turn) = turns.get(index) else {
            let first = world.scheduler.set_turns_aside();
            first.iter().for_each(|task| {
                self.tell(None, || format!("the next event arrives before {task} has its turn"));
            });
            return Ok(true);
        };
        let task = world.scheduler.pick_turn(*turn);
        self.record_turn(&task, turns, index);
        if index > 0 {
            self.tell(None, || format!("{task} has its turn early"));
        }
        Ok(true)
    }

    /// Whether an incoming event is queued that the spec would let through before it acts.
    fn could_deliver(&mut self, takes_events: bool) -> Step<'s, bool> {
        let is_open = self.chooser.as_ref().is_some_and(|it| {
            (takes_events || it.outlook.only_waits)
                && !it.outlook.is_in_plain_order
                && it.picked.is_none()
        });
        if is_open {
            self.admit_arrivals()?;
        }
        Ok(is_open && self.setup.world.proxy.queue().events.iter().any(Held::is_incoming))
    }

    /// For before a step that needs the tasks to have settled. True if they have not, as they were
    /// set aside for an event.
    pub(super) fn needs_turns(&mut self) -> bool {
        let are_aside = self.chooser.as_ref().is_some_and(|it| it.turns.are_aside);
        if are_aside {
            self.bring_turns_back(true);
        }
        are_aside
    }

    /// `is_turn_due` keeps an event that has not come of it from being offered again at once.
    fn bring_turns_back(&mut self, is_turn_due: bool) {
        self.setup.world.scheduler.bring_turns_back();
        if let Some(chooser) = &mut self.chooser {
            chooser.touch(Footprint::EVERYTHING);
            chooser.turns.are_aside = false;
            chooser.turns.is_turn_due |= is_turn_due;
        }
    }
}
