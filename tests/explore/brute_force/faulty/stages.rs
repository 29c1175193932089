//! Random specs whose effect the model knows, against its enumeration.
//!
//! A spec is a row of stages. Each emits, watches until silence, and inspects. All the watching is
//! optional, so the spec accepts every order.

use std::collections::BTreeSet;

use kompics_testing::interleave;
use kompics_testing::prelude::*;
use proptest::prelude::*;

use super::case::{Case, Has, cases};
use super::model::{Cue, Stage, World};
use super::real::{Ports, Wiring};
use super::{assert_tries_exactly, for_random};

/// How a stage watches events on which it does not act.
#[derive(Clone, Debug)]
struct Watch {
    shape: u8,
    messages: [usize; 2],
    sees_arrivals: bool,
    inspects_in_plain_order: bool,
}

impl Watch {
    /// It ends only at silence.
    fn spec(&self, world: &World, stage: &Stage, ports: &dyn Ports) -> Spec {
        let ids = world.travelling();
        let [a, b] = self.messages.map(|number| match ids[number % ids.len()] {
            // A cue has to have its arrival to itself.
            id if self.sees_arrivals && stage.cues.is_empty() => {
                expect(ports.arrival(world.messages[id].to[0], id))
            }
            id => expect(ports.sending(id)),
        });
        let never = expect(ports.nothing());
        match self.shape {
            0 => repeat(.., a),
            1 => repeat(0..=1, never),
            2 => seq((repeat(0..=1, a), repeat(.., b))),
            3 => either(repeat(.., a), repeat(.., b)),
            4 => either(never, repeat(.., either(a, b))),
            _ => interleave((repeat(0..=2, a), repeat(.., b))),
        }
    }
}

fn stage_spec(world: &World, stage: &Stage, watch: &Watch, ports: &dyn Ports) -> Spec {
    let opening: Spec = stage.opening.iter().map(|id| ports.emit(*id)).collect();
    let branch = |cue: &Cue| {
        let arrivals = cue.arrivals.iter().map(|(node, id)| expect(ports.arrival(*node, *id)));
        let body = (one_of(arrivals.collect::<Vec<_>>()), ports.emit(cue.emits));
        if cue.repeats { repeat(.., body) } else { repeat(0..=1, body) }
    };
    let mut middle = watch.spec(world, stage, ports);
    if !stage.cues.is_empty() {
        middle = interleave(stage.cues.iter().map(branch).chain([middle]).collect::<Vec<_>>());
    }
    let look = ports.inspect(Box::new(|| true));
    let look = if watch.inspects_in_plain_order { look.in_plain_order() } else { look };
    let spec = seq((opening, middle, look));
    if stage.is_plain { spec.in_plain_order() } else { spec }
}

/// Numbers for the messages that cue it and for the one that it emits, and whether it repeats.
type CueDraft = (Vec<usize>, usize, bool);

fn stage(world: &World, is_plain: bool, opening: &[usize], drafts: &[CueDraft]) -> Stage {
    let ids = world.travelling();
    let pick = |number: &usize| ids[number % ids.len()];
    let (mut cues, mut taken) = (Vec::new(), BTreeSet::new());
    for (arrivals, emits, repeats) in drafts {
        let emits = pick(emits);
        // A message causes only later ones, so a loop that emits a later one comes to an end.
        let ids =
            arrivals.iter().map(pick).filter(|id| (!repeats || *id < emits) && taken.insert(*id));
        let arrivals: Vec<_> = ids.map(|id| (world.messages[id].to[0], id)).collect();
        if !arrivals.is_empty() {
            cues.push(Cue { arrivals, emits, repeats: *repeats });
        }
    }
    Stage { is_plain, opening: opening.iter().map(pick).collect(), cues }
}

fn staged(features: &'static [Has], most: usize) -> impl Strategy<Value = (Case, Vec<Watch>)> {
    let numbers = |count| prop::collection::vec(0..60_usize, count);
    let cues = prop::collection::vec((numbers(1..=2), 0..60_usize, any::<bool>()), 0..=2);
    let watch = (0..6_u8, prop::array::uniform2(0..60_usize), any::<[bool; 2]>()).prop_map(
        |(shape, messages, [sees_arrivals, inspects_in_plain_order])| Watch {
            shape,
            messages,
            sees_arrivals,
            inspects_in_plain_order,
        },
    );
    let draft = (prop::bool::weighted(0.25), numbers(0..=1), cues, watch);
    (cases(features, most), prop::collection::vec(draft, 1..=2)).prop_map(|(mut case, drafts)| {
        let (mut stages, mut watches) = (Vec::new(), Vec::new());
        for (is_plain, opening, cues, watch) in drafts {
            stages.push(stage(&case.world, is_plain, &opening, &cues));
            watches.push(watch);
        }
        // The model does not know in which order outputs are read, so here the spec only watches.
        if matches!(case.wiring, Wiring::Pipes { .. }) {
            stages.fill(Stage::default());
        }
        case.world.stages = stages;
        (case, watches)
    })
}

fn assert_covers(count: u32, features: &'static [Has], most_messages: usize) {
    for_random(count, staged(features, most_messages), |(case, watches)| {
        let world = &case.world;
        let possible = case.possible();
        prop_assume!(possible.len() > 1);
        assert_tries_exactly(&case, &possible, |ports| {
            let stages = world.stages.iter().zip(&watches);
            stages.map(|(stage, watch)| stage_spec(world, stage, watch, ports)).collect()
        });
        Ok(())
    });
}

#[test]
fn orders_and_losses_under_a_spec() {
    assert_covers(12, &[Has::BothEnds, Has::Losses], 4);
}

#[test]
fn mishaps_under_a_spec() {
    assert_covers(12, &[Has::BothEnds, Has::Mishaps, Has::Alarms], 3);
}

#[test]
fn mishaps_on_pipes_under_a_spec() {
    assert_covers(5, &[Has::Pipes, Has::Mishaps, Has::Alarms], 3);
}
