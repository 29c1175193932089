//! Where recent runs have offered faults, and drawing those of the next run from that.

use super::faults::{Cue, Exposure, Faults, PlannedFault, RunPosition};
use super::rng::Rng;
use crate::choice::{Budget, ChoiceKind, Log, Offer, Sampling, Version};

/// More faults of one kind in a run mostly keep the code from getting anywhere.
const MOST_OF_A_KIND: usize = 8;

/// One run in this many does without a kind of fault. Most bugs are the likelier for more faults,
/// but a fault can also hide a bug, as when it loses the message that would have shown it.
const WITHOUT_A_KIND: usize = 8;

/// With this many openings of one kind, those of a new run replace them.
const MOST_KEPT: usize = 4_096;

/// Where a fault could have happened.
#[derive(Clone, Copy)]
struct Opening {
    cue: Cue,
    /// How many steps come before it.
    step: u32,
    /// That of the message which is being sent, or else of the one which has just been delivered.
    channel: Option<u32>,
}

/// What recent runs have offered, which the next one will probably offer too.
#[derive(Default)]
pub(super) struct FaultSites {
    /// For each kind of fault, in the order of the run.
    openings: [Vec<Opening>; ChoiceKind::ALL.len()],
    budget: Budget,
    /// For each `Exposure`, how many steps of a recent run have had it.
    exposed_steps: [usize; Exposure::ALL.len()],
    /// The length of a recent run, and of the plain one.
    pub(super) steps: usize,
    pub(super) plain_steps: Option<usize>,
}

impl FaultSites {
    pub(super) fn learn(&mut self, log: &Log) {
        let plain_steps = *self.plain_steps.get_or_insert(log.steps.len());
        (self.steps, self.budget) = (log.steps.len().max(plain_steps), log.budget);
        self.exposed_steps =
            Exposure::ALL.map(|it| log.steps.iter().filter(|step| it.is_in(step.around)).count());
        let all = ChoiceKind::ALL.into_iter().zip(&mut self.openings).zip(openings_in(log));
        for ((kind, known), openings) in all.filter(|(_, openings)| !openings.is_empty()) {
            if kind.row().sampling == Sampling::PlannedForEach {
                known.truncate(if known.len() < MOST_KEPT { MOST_KEPT } else { 0 });
                merge(known, openings);
            } else {
                *known = openings;
            }
        }
    }

    /// Half of the runs keep their faults near the first one, for bugs that need several together.
    pub(super) fn draw(&self, rng: &mut Rng) -> Faults {
        let has_focus = rng.one_in(2);
        let (mut focus, mut faults) = (None, Vec::new());
        for (kind, openings) in ChoiceKind::ALL.into_iter().zip(&self.openings) {
            if kind.row().sampling == Sampling::PlannedForEach {
                faults.extend(one_for_some(openings, rng).map(|cue| PlannedFault {
                    kind,
                    cue,
                    is_aimed: false,
                }));
                continue;
            }
            let most = self.budget.of(kind).min(MOST_OF_A_KIND);
            if openings.is_empty() || most == 0 || rng.one_in(WITHOUT_A_KIND) {
                continue;
            }
            // A user often sets a bound to just what the bug needs.
            let count = if rng.one_in(2) { most } else { 1 + rng.below(most) };
            for _ in 0..count {
                let among = focus.map_or(&openings[..], |step| around(step, openings, rng));
                let is_aimed = rng.one_in(2);
                let opening = if is_aimed { pick_by_channel(among, rng) } else { rng.pick(among) };
                focus = focus.or(has_focus.then_some(opening.step));
                faults.push(PlannedFault { kind, cue: opening.cue, is_aimed });
            }
        }
        for restart in faults.iter_mut().filter(|it| it.kind == ChoiceKind::Restart) {
            self.aim(restart, rng);
        }
        // A partition can heal wherever one can begin.
        let partition_steps = 1 + rng.below(self.openings[ChoiceKind::Partition as usize].len());
        Faults::new(faults, partition_steps as u32)
    }

    /// Moves some restarts to just after a step that the node could forget, to find state that is
    /// saved too late or never.
    fn aim(&self, restart: &mut PlannedFault, rng: &mut Rng) {
        for (exposure, steps) in Exposure::ALL.into_iter().zip(self.exposed_steps) {
            if steps > 0 && rng.one_in(3) {
                // A node's first ones, such as a vote, would be few among those of its log.
                let step =
                    if rng.one_in(2) { rng.below(steps) } else { rng.of_any_scale(steps) % steps };
                (restart.cue, restart.is_aimed) = (Cue::After(exposure, step as u32), true);
                return;
            }
        }
    }
}

/// For each kind of fault.
fn openings_in(log: &Log) -> [Vec<Opening>; ChoiceKind::ALL.len()] {
    let mut openings: [Vec<Opening>; ChoiceKind::ALL.len()] = Default::default();
    for arrival in &log.arrivals {
        let opening = Opening {
            cue: if arrival.is_in_poll() {
                Cue::From(arrival.message)
            } else {
                Cue::Sending(arrival.message)
            },
            step: arrival.steps_before,
            channel: Some(arrival.message.channel),
        };
        for kind in
            arrival.offers.iter().map(|it| it.choice.kind()).filter(|kind| kind.is_planned())
        {
            openings[kind as usize].push(opening);
        }
    }
    for kind in
        ChoiceKind::ALL.into_iter().filter(|it| it.row().sampling == Sampling::PlannedForStep)
    {
        let is_of_kind = |it: &Offer| it.choice.kind() == kind;
        // A run that has used up a bound is offered no more of that kind.
        if log.version == Version::V1 || log.steps.iter().any(|it| is_of_kind(&it.taken)) {
            continue;
        }
        let mut channel = None;
        for (step, record) in (0..).zip(&log.steps) {
            if log.offers_at(record).iter().any(is_of_kind) {
                let cue = Cue::At(RunPosition { step, point: Some(record.id) });
                openings[kind as usize].push(Opening { cue, step, channel });
            }
            channel = record.taken.due_message().map(|it| it.channel);
        }
    }
    openings
}

/// A cancellation or a break ends what its future or connection would have offered later. So these
/// openings are kept from all runs, in the order of their names.
fn merge(known: &mut Vec<Opening>, new: Vec<Opening>) {
    let name = |it: &Opening| {
        if let Cue::From(name) = it.cue { Some((name.channel, name.number)) } else { None }
    };
    known.extend(new);
    known.sort_by_key(name);
    known.dedup_by_key(|it| name(it));
}

/// One opening each, for about two thirds of a few futures or connections, and for a few of many.
fn one_for_some(openings: &[Opening], rng: &mut Rng) -> impl Iterator<Item = Cue> {
    let each: Vec<_> = openings.chunk_by(|a, b| a.channel == b.channel).collect();
    let odds = each.len().max(3);
    each.into_iter()
        .filter_map(move |own| if rng.below(odds) < 2 { Some(rng.pick(own).cue) } else { None })
}

/// A few or many of the openings on either side of `step`, and at least one.
fn around<'a>(step: u32, openings: &'a [Opening], rng: &mut Rng) -> &'a [Opening] {
    let middle = openings.partition_point(|it| it.step < step);
    let reach = 1 + rng.of_any_scale(openings.len() / 4);
    &openings[middle.saturating_sub(reach)..openings.len().min(middle + reach)]
}

/// Every channel is as likely, however busy. This finds bugs that need a fault at a client's few
/// requests or at a node's one vote, which heartbeats would otherwise crowd out.
fn pick_by_channel(openings: &[Opening], rng: &mut Rng) -> Opening {
    let mut sorted = openings.to_vec();
    sorted.sort_by_key(|it| it.channel);
    let channels: Vec<_> = sorted.chunk_by(|a, b| a.channel == b.channel).collect();
    let on_channel = rng.pick(&channels);
    rng.pick(on_channel)
}
