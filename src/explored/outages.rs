//! Restarts and partitions, as choices of a run.

use super::allowed::{Allowed, Partitionable, Restartable};
use super::run::Run;
use crate::choice::{Choice, ChoiceKind, Offer};
use crate::component::Kind;
use crate::driver::{Check, CheckResult};
use crate::matcher::Halt;
use crate::report::Fate;
use crate::world::Held;

/// Adds the restarts, partitions and heals that could come now.
pub(super) fn add_offers(allowed: &Allowed, run: &mut Run<'_>) {
    if run.steps.may_choose(ChoiceKind::Restart) {
        let nodes = (0..).zip(&allowed.restarts).filter(|(_, it)| it.node.can_restart());
        run.steps.offers().extend(nodes.map(|(node, _)| Offer::of(Choice::Restart(node))));
    }
    for (network, it) in (0..).zip(&allowed.partitions) {
        if it.is_split() {
            run.steps.offers().push(Offer::of(Choice::Heal(network)));
        } else if run.steps.may_choose(ChoiceKind::Partition) {
            let (count, are_all) = it.splits();
            run.coverage.note_gap_if(!are_all);
            let splits = (0..count).map(|split| Offer::of(Choice::Partition { network, split }));
            run.steps.offers().extend(splits);
        }
    }
}

/// Makes the restart, partition or heal that has been picked.
pub(super) fn perform<'s>(
    choice: Choice,
    allowed: &Allowed,
    check: &mut Check<'s>,
    run: &mut Run<'s>,
) -> CheckResult<'s> {
    let story = choice.kind().row().story;
    match choice {
        Choice::Restart(node) => {
            let it @ Restartable { node, verb, .. } = &allowed.restarts[node as usize];
            restart(it, check, run)?;
            run.tell(check, || format!("{} {verb}s", node.info()));
            check.record_step(Some(node.info()), verb, Fate::Performed, None);
        }
        Choice::Partition { network, split } => {
            let network = &allowed.partitions[network as usize];
            let text = network.split(split);
            run.tell(check, || format!("{} {story} {text}", network.name()));
            check.record_step(None, &text, Fate::Performed, None);
            let now = run.now(check);
            check.apply_recalls(|is_wanted| run.in_flight.withdraw(is_wanted, now))?;
        }
        Choice::Heal(network) => {
            heal(&*allowed.partitions[network as usize], check);
            run.tell(check, || format!("the partition {story}"));
        }
        _ => return Ok(()),
    }
    // What the spec emits next may get another number for it, or be cut off.
    run.steps.note_progress();
    Ok(())
}

fn restart<'s>(
    restartable: &Restartable,
    check: &mut Check<'s>,
    run: &mut Run<'s>,
) -> CheckResult<'s> {
    let Restartable { node, restart, line, .. } = restartable;
    let is_own = |it: &Held| {
        it.crossing.kind == Kind::Internal && it.place().owner.party == node.info().owner.party
    };
    let mut continuations = check.setup.world.proxy.take_continuations_if(is_own);
    continuations.extend(run.in_flight.withdraw(is_own, run.now(check)));
    for held in continuations {
        check.discard(held.crossing.payload, line)?;
    }
    let restarted = check.call("the closure of `may_restart`", line, restart)?;
    Ok(restarted.map_err(|error| Halt::Invalid { reason: error.describe(node.info()), line })?)
}

/// Heals what the exploration has cut.
pub(super) fn heal_all(allowed: &Allowed, check: &mut Check<'_>) {
    for network in allowed.partitions.iter().filter(|it| it.is_split()) {
        heal(&**network, check);
    }
}

fn heal(network: &dyn Partitionable, check: &mut Check<'_>) {
    network.mend();
    check.record_step(None, &"heal", Fate::Performed, None);
}
