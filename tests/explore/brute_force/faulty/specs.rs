//! Under random specs and conditions, the reduced search against the full one.

use std::collections::BTreeSet;
use std::sync::mpsc;

use kompics_testing::prelude::*;
use proptest::prelude::*;

use super::case::{Case, Has, cases};
use super::components::{Components, Node};
use super::model::{History, World};
use super::real::{Ports, Run, allow_faults};
use super::{PLENTY, by_node, for_random};
use crate::support::ms;

/// A kind of statement, and the messages that it is about.
type Draft = (u8, [usize; 2]);

struct Writer<'w> {
    world: &'w World,
    system: Components,
}

impl Writer<'_> {
    fn arrival(&self, id: usize) -> Pattern<usize> {
        self.system.arrival(self.world.messages[id].to[0], id)
    }

    fn add(&self, tc: &mut TestContext, (kind, ids): Draft) {
        let [a, b] = ids.map(|id| id % self.world.messages.len());
        let receivers = [a, b].map(|id| &self.system.nodes[self.world.messages[id].to[0]]);
        let has = |id| move |node: &Node| node.received.contains(&id);
        let maybe = |spec| repeat(0..=1, spec);
        let both = |test: fn(bool, bool) -> bool| {
            let states = tc.states(receivers, move |node| [has(a)(node), has(b)(node)]);
            states.satisfy(move |all| test(all[0][0], all[1][1]))
        };
        let may_emit = self.world.messages[b].travels();
        let spec = match kind {
            0 => seq((expect(self.arrival(a)), expect(self.arrival(b)))),
            1 => maybe(expect(self.arrival(a))).disallow(self.arrival(b)),
            2 => expect(self.system.sending(a)).disallow(self.system.sending(b)),
            3 => maybe(seq((expect(self.arrival(a)), quiet(ms(1)).drop(self.arrival(b))))),
            4 if may_emit => maybe(seq((expect(self.arrival(a)), self.system.emit(b)))),
            5 => maybe(seq((expect(self.system.sending(a)), inspect(receivers[1], has(b))))),
            6 => both(|a, b| a && !b).eventually(),
            7 => expect(self.arrival(a)).drop(self.arrival(b)),
            8 => {
                tc.always(both(|a, b| a || !b));
                seq(())
            }
            9 => {
                tc.sometimes(both(|a, b| a && !b));
                seq(())
            }
            10 => maybe(seq((expect(self.arrival(a)), receivers[1].crash()))),
            _ => unordered((expect(self.arrival(a)), expect(self.system.sending(b)))),
        };
        tc.body(spec);
    }
}

/// What the runs that reached the end have seen, and whether that is all. `None` is a failure.
fn verdict(case: &Case, drafts: &[Draft], is_isolated: bool) -> Option<(BTreeSet<History>, bool)> {
    let (finished, histories) = mpsc::channel();
    let exploration = case.explore(PLENTY, is_isolated, |tc| {
        let (this, finished) = (Run::new(&case.world), finished.clone());
        let writer = Writer { world: &case.world, system: Components::new(tc, &this, case.wiring) };
        allow_faults(tc, &case.world, &writer.system);
        drafts.iter().for_each(|draft| writer.add(tc, *draft));
        let finish = run(move || {
            finished.send(this.history()).unwrap();
            async {}
        });
        tc.body((quiet(ms(200)), finish));
    });
    assert!(
        !exploration.as_ref().is_err_and(|it| it.kind() == FailureKind::Replay),
        "{exploration:?}"
    );
    Some((by_node(&histories.try_iter().collect()), exploration.ok()?.is_exhaustive()))
}

#[test]
fn the_reduced_search_gives_the_verdicts_and_outcomes_of_the_full_one() {
    let systems = prop_oneof![
        4 => cases(&[Has::Losses], 6).boxed(),
        1 => cases(&[Has::Reordering, Has::Timers], 6).boxed(),
        1 => cases(&[Has::Copies, Has::Delays, Has::Timers], 4).boxed(),
        1 => cases(&[Has::Restarts, Has::Partitions], 3).boxed(),
    ];
    let drafts = prop::collection::vec((0..12_u8, prop::array::uniform2(0..60_usize)), 1..=3);
    for_random(80, (systems, drafts), |(system, drafts)| {
        prop_assume!(system.possible().len() > 1);
        match [false, true].map(|is_isolated| verdict(&system, &drafts, is_isolated)) {
            [None, None] => {}
            [Some((full, _)), Some((reduced, true))] => {
                assert!(reduced.is_superset(&full), "missed {:?}", &full - &reduced);
            }
            [None, Some((_, is_exhaustive))] | [Some((_, is_exhaustive)), None] => {
                assert!(!is_exhaustive, "only one of the searches fails");
            }
            [Some(_), Some((_, false))] => {}
        }
        Ok(())
    });
}
