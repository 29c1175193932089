//! Random systems under specs that act or withhold events half-way.
//!
//! The model knows no specs, so here explorations with different seeds are held against each other.

use std::collections::BTreeSet;
use std::sync::mpsc;

use kompics_testing::prelude::*;

use super::for_random_worlds;
use super::model::{Outcome, World};
use super::real::{Net, Node, Run};
use crate::support::{ms, paused_runtime};

/// An optional part of a spec, which `dice` picks: after one event it acts, and drops another.
fn interlude(world: &World, nodes: &[ComponentRef<Node>], mut dice: u64) -> Spec {
    let mut roll = |sides: usize| {
        let face = dice % sides as u64;
        dice /= sides as u64;
        face as usize
    };
    let [cue, extra, dropped] = [(); 3].map(|()| roll(world.messages.len()));
    let sender = |id: usize| nodes[world.messages[id].from].required::<Net>();
    let receiver = |id: usize| nodes[world.messages[id].to].provided::<Net>();
    let event = |id: usize| match world.messages[id].from < world.under_test {
        true => sender(id).sends(id),
        false => receiver(id).receives(id),
    };
    let action = match roll(5) {
        0 => emit(&sender(extra), extra),
        1 => trigger(&receiver(extra), extra),
        2 => seq((inspect(&nodes[0], |_| true), emit(&sender(extra), extra))),
        3 => inspect(&nodes[0], |_| true),
        _ => quiet(ms(1)),
    };
    let action =
        if roll(2) == 0 { seq((action, quiet(ms(1)))).drop(event(dropped)) } else { action };
    repeat(0..=1, (expect(event(cue)), action))
}

/// The outcomes of the runs that reached the end of the spec, and whether that is said to be all.
fn explored(world: &World, dice: u64, seed: u64) -> (BTreeSet<Outcome>, bool) {
    let (finished, outcomes) = mpsc::channel();
    let exploring = explore(150, |tc| {
        let (this, finished) = (Run::new(world), finished.clone());
        let nodes = this.build_components(tc);
        let finish = run(move || {
            finished.send(this.outcome()).unwrap();
            async {}
        });
        tc.set_max_losses(world.max_losses).allow(anything());
        tc.body((interlude(world, &nodes, dice), quiet(ms(1)), finish));
    });
    let exploration = paused_runtime().block_on(exploring.seed(seed)).unwrap();
    (outcomes.try_iter().collect(), exploration.is_exhaustive())
}

#[test]
fn no_seed_fails_or_finds_an_order_that_an_exhaustive_search_has_missed() {
    for_random_worlds(25, true, |world, _, dice| {
        let explorations = [0, 1].map(|seed| explored(world, dice, seed));
        let all: BTreeSet<_> = explorations.iter().flat_map(|(found, _)| found.clone()).collect();
        for (found, is_exhaustive) in explorations {
            assert!(!is_exhaustive || found == all, "missed {:?}", &all - &found);
        }
    });
}
