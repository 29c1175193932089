//! What the test's `may_…` patterns allow for one message.

use std::time::Duration;

use super::allowed::{MessageRule, Treatment};
use crate::base::{Event, Line, Payload};
use crate::choice::ChoiceKind;
use crate::component::{Crossing, Kind};
use crate::driver::{Check, CheckResult};
use crate::matcher::Halt;
use crate::world::Held;

type Copier = fn(&dyn Event) -> Payload;

#[derive(Clone, Copy, Default)]
pub(super) struct Permissions {
    pub(super) may_lose: bool,
    pub(super) may_reorder: bool,
    pub(super) duplicate: Option<(Copier, Line)>,
    pub(super) delay: Option<(Duration, Line)>,
}

impl Permissions {
    pub(super) fn of<'s>(
        held: &Held,
        rules: &[MessageRule],
        check: &Check<'s>,
    ) -> CheckResult<'s, Self> {
        let (mut this, Crossing { kind, endpoint, .. }) = (Self::default(), &held.crossing);
        for rule in rules.iter().filter(|_| matches!(kind, Kind::Sent | Kind::Received)) {
            let (seen, line) = (check.matcher.captures(), rule.filter.line);
            if rule.filter.apply(held.observed(), check.setup.comparators, seen)?.is_none() {
                continue;
            }
            match rule.treatment {
                Treatment::Lose => this.may_lose = true,
                Treatment::Reorder => this.may_reorder = true,
                Treatment::Delay(most) if most.is_zero() => {}
                Treatment::Delay(most) => this.delay = this.delay.max(Some((most, line))),
                Treatment::Duplicate(copy) => {
                    let network = || check.setup.world.proxy.packet_copier(held.place());
                    match copy.or_else(|| endpoint.copier(*kind)).or_else(network) {
                        Some(copy) => this.duplicate = Some((copy, line)),
                        None if endpoint.is_piped() => return Err(uncopyable(held, line).into()),
                        // It goes to nobody.
                        None => {}
                    }
                }
            }
        }
        Ok(this)
    }

    pub(super) fn fates(&self) -> impl Iterator<Item = ChoiceKind> + use<> {
        let fates = [
            (ChoiceKind::Loss, self.may_lose),
            (ChoiceKind::Duplicate, self.duplicate.is_some()),
            (ChoiceKind::Delay, self.delay.is_some()),
        ];
        fates.into_iter().filter_map(|(kind, is_allowed)| is_allowed.then_some(kind))
    }

    /// What can happen to it on its way. A loss is left out: that of a sent event is the sender's.
    pub(super) fn in_transit(self) -> Option<Self> {
        let has_any = self.may_reorder || self.duplicate.is_some() || self.delay.is_some();
        has_any.then_some(Self { may_lose: false, ..self })
    }

    pub(super) fn add(&mut self, other: Self) {
        self.may_reorder |= other.may_reorder;
        self.duplicate = self.duplicate.or(other.duplicate);
        self.delay = self.delay.max(other.delay);
    }
}

fn uncopyable(held: &Held, line: Line) -> Halt {
    let place = held.place();
    let reason = format!(
        "`anything()` cannot clone the events of {place}; give `may_duplicate` its `.sends_any()`"
    );
    Halt::Invalid { reason, line }
}
