//! The choices that a run need not make: late messages, restarts and partitions.

use super::check::Driver;
use super::choices::{Chooser, Offer};
use super::problem::Step;
use super::proxy::Held;
use crate::matcher::Halt;
use crate::report::{Choice, Direction, Fate, Happening, milliseconds};

impl<'s> Driver<'s> {
    /// A point at which the plain choice is to act, to wait or to let a timer ring. True if
    /// something else was picked.
    pub(super) fn offer_alternatives(&mut self, takes_events: bool) -> Step<'s, bool> {
        if let Some(chooser) = &mut self.chooser {
            chooser.offers.clear();
            chooser.offers.push(Offer::of(Choice::Proceed));
        }
        self.add_optional_offers(takes_events);
        let index = self.take_picked_step()?;
        self.perform_picked(index).map(|()| index > 0)
    }

    /// A component's next step would follow its last one with no delivery or timer between them.
    pub(super) fn offer_restarts_between_steps(&mut self) -> Step<'s> {
        if !self.setup.allowed.restarts.is_empty() {
            self.admit_arrivals()?;
            self.offer_alternatives(false)?;
            self.chooser.iter_mut().for_each(|chooser| chooser.has_news = true);
        }
        Ok(())
    }

    /// Before an action that gives a component something to do. True if a fault came first.
    pub(super) fn offer_faults(&mut self) -> Step<'s, bool> {
        let allowed = self.setup.allowed;
        if !allowed.has_faults() || !self.chooser.as_ref().is_some_and(|it| it.has_news) {
            return Ok(false);
        }
        self.admit_arrivals()?;
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(false) };
        // A point that adds nothing would keep an emitted event from overtaking earlier ones. A fault
        // before an `emit` does what one after it does, though a heal does not.
        let has_delivery =
            || self.setup.world.proxy.queue().events.front().is_some_and(Held::awaits_choice);
        if (chooser.outlook.only_emits && !allowed.partitions.iter().any(|it| it.is_split()))
            || (chooser.outlook.only_waits && has_delivery())
        {
            return Ok(false);
        }
        chooser.note_fixed_point();
        self.offer_alternatives(false)
    }

    /// Adds the late messages, restarts and partitions that could come now.
    pub(super) fn add_optional_offers(&mut self, takes_events: bool) {
        let (allowed, proxy) = (self.setup.allowed, &self.setup.world.proxy);
        let has_choices = |it: &&mut Chooser<'s>| it.is_timed && !it.outlook.is_in_plain_order;
        let Some(chooser) = self.chooser.as_deref_mut().filter(has_choices) else { return };
        if takes_events && proxy.has_late() {
            let late = proxy
                .releasable(chooser.wakes, self.setup.world.scheduler.only_wake())
                .into_iter()
                .map(Choice::Deliver);
            chooser.offers.extend(late.map(|it| Offer { is_late: true, ..Offer::of(it) }));
        }
        if chooser.limits_left.allow(Choice::Restart(0)) {
            let nodes =
                (0..).zip(&allowed.restarts).filter(|(_, it)| it.cell.is_between_handlers());
            chooser.offers.extend(nodes.map(|(node, _)| Offer::of(Choice::Restart(node))));
        }
        for (network, it) in (0..).zip(&allowed.partitions) {
            if it.is_split() {
                chooser.offers.push(Offer::of(Choice::Heal(network)));
            } else if chooser.limits_left.allow(Choice::Partition { network, split: 0 }) {
                let (count, are_all) = it.splits();
                chooser.log.has_gaps |= !are_all;
                chooser.offers.extend(
                    (0..count).map(|split| Offer::of(Choice::Partition { network, split })),
                );
            }
        }
    }

    /// Does what the optional offer with this index says, whose step has been logged.
    pub(super) fn perform_picked(&mut self, index: usize) -> Step<'s> {
        let (world, allowed) = (self.setup.world, self.setup.allowed);
        let Some(chooser) = self.chooser.as_deref_mut() else { return Ok(()) };
        let (place, text) = match chooser.offers[index].choice {
            Choice::Proceed if index > 0 => {
                world.proxy.hold_copies_back();
                self.tell(None, || "the copy stays in flight".to_owned());
                return Ok(());
            }
            Choice::Deliver(message) => {
                let timer = world.proxy.deliver_late(message, chooser.cause);
                timer.into_iter().for_each(|timer| world.scheduler.cancel_timer(timer));
                let time = self.elapsed();
                let chooser = self.chooser.as_deref_mut().into_iter();
                let mut told =
                    chooser.flat_map(|it| &mut it.story).filter(|(it, _)| *it == Some(message));
                told.next()
                    .into_iter()
                    .for_each(|(_, words)| *words += &format!(" until {}", milliseconds(time)));
                return Ok(());
            }
            Choice::Restart(node) => {
                let it = &allowed.restarts[node as usize];
                world.proxy.discard_continuations(&it.cell.info.owner);
                let restarted = self.matcher.captures().call(
                    "the closure of `may_restart`",
                    it.line,
                    &it.restart,
                )?;
                restarted.map_err(|error| Halt::Invalid {
                    reason: error.describe(&it.cell.info),
                    line: it.line,
                })?;
                self.tell(None, || format!("{} restarts", it.cell.info));
                (Some(&it.cell.info), "restart".to_owned())
            }
            Choice::Partition { network, split } => {
                let network = &allowed.partitions[network as usize];
                let text = network.split(split);
                self.tell(None, || format!("{} has a {text}", network.name()));
                (None, text)
            }
            Choice::Heal(network) => {
                allowed.partitions[network as usize].mend();
                self.tell(None, || "the partition heals".to_owned());
                (None, "heal".to_owned())
            }
            Choice::Proceed | Choice::Mishap(_) | Choice::Turn(_) => return Ok(()),
        };
        let happening =
            Happening { place, direction: Direction::Step, fate: Fate::Performed, line: None };
        self.record_deed(happening, &format_args!("{text}"));
        self.control.call_user(|| ());
        Ok(())
    }

    /// Ends every delay, lets every copy go, and heals what the exploration has cut.
    pub(super) fn restore_calm(&mut self) {
        let world = self.setup.world;
        if world.proxy.has_late() {
            world
                .proxy
                .release(|_| true)
                .into_iter()
                .for_each(|it| world.scheduler.cancel_timer(it));
        }
        for network in self.setup.allowed.partitions.iter().filter(|it| it.is_split()) {
            network.mend();
            let happening = Happening {
                place: None,
                direction: Direction::Step,
                fate: Fate::Performed,
                line: None,
            };
            self.record_deed(happening, &format_args!("heal"));
        }
    }
}
