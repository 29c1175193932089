//! Under random specs and conditions, the reduced search against the full one.

use std::collections::BTreeSet;
use std::sync::mpsc;

use kompics_testing::prelude::*;
use proptest::prelude::*;

use super::model::{History, Way, World};
use super::real::{Net, Node, Run, Wiring};
use super::worlds::{Has, worlds};
use super::{MOST_WAYS, by_node, explored, for_random};
use crate::support::ms;

/// A kind of statement, and the messages that it is about.
type Draft = (u8, [usize; 2]);

struct Writer<'w> {
    world: &'w World,
    wiring: Wiring,
    nodes: Vec<ComponentRef<Node>>,
}

impl Writer<'_> {
    fn arrival(&self, id: usize) -> Pattern<usize> {
        let node = &self.nodes[self.world.messages[id].to()];
        match self.wiring {
            Wiring::Network => node.required::<Net>().receives(id),
            Wiring::Channels => node.provided::<Net>().receives(id),
        }
    }

    /// Its sending where that can be seen, and else its arrival.
    fn sending(&self, id: usize) -> Pattern<usize> {
        match self.wiring {
            Wiring::Network => self.arrival(id),
            Wiring::Channels => {
                self.nodes[self.world.messages[id].from].required::<Net>().sends(id)
            }
        }
    }

    fn add(&self, tc: &mut TestContext, (kind, ids): Draft) {
        let [a, b] = ids.map(|id| id % self.world.messages.len());
        let receivers = [a, b].map(|id| &self.nodes[self.world.messages[id].to()]);
        let has = |id| move |node: &Node| node.received.contains(&id);
        let maybe = |spec| repeat(0..=1, spec);
        let both = |test: fn(bool, bool) -> bool| {
            let states = tc.states(receivers, move |node| [has(a)(node), has(b)(node)]);
            states.satisfy(move |all| test(all[0][0], all[1][1]))
        };
        let sender = self.nodes[self.world.messages[b].from].required::<Net>();
        let may_emit = matches!(self.world.messages[b].way, Way::To(_));
        let spec = match kind {
            0 => seq((expect(self.arrival(a)), expect(self.arrival(b)))),
            1 => maybe(expect(self.arrival(a))).disallow(self.arrival(b)),
            2 => expect(self.sending(a)).disallow(self.sending(b)),
            3 => maybe(seq((expect(self.arrival(a)), quiet(ms(1)).drop(self.arrival(b))))),
            4 if may_emit => maybe(seq((expect(self.arrival(a)), emit(&sender, b)))),
            5 => maybe(seq((expect(self.sending(a)), inspect(receivers[1], has(b))))),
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
            _ => unordered((expect(self.arrival(a)), expect(self.sending(b)))),
        };
        tc.body(spec);
    }
}

/// What the runs that reached the end have seen, and whether that is all. `None` is a failure.
fn verdict(
    (world, wiring): &(World, Wiring),
    drafts: &[Draft],
    is_isolated: bool,
) -> Option<(BTreeSet<History>, bool)> {
    let (finished, histories) = mpsc::channel();
    let exploration = explored(world, is_isolated, 0, |tc| {
        let (this, finished) = (Run::new(world), finished.clone());
        let writer = Writer { world, wiring: *wiring, nodes: this.build(tc, *wiring) };
        drafts.iter().for_each(|draft| writer.add(tc, *draft));
        let finish = run(move || {
            finished.send(this.history()).unwrap();
            async {}
        });
        tc.allow(anything()).body((quiet(ms(200)), finish));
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
        4 => worlds(&[Has::Losses], 6).boxed(),
        1 => worlds(&[Has::Reordering, Has::Timers], 6).boxed(),
        1 => worlds(&[Has::Copies, Has::Delays, Has::Timers], 4).boxed(),
        1 => worlds(&[Has::Restarts, Has::Partitions], 3).boxed(),
    ];
    let drafts = prop::collection::vec((0..12_u8, prop::array::uniform2(0..60_usize)), 1..=3);
    for_random(80, (systems, drafts), |(system, drafts)| {
        prop_assume!(system.0.histories(MOST_WAYS).is_some_and(|it| it.len() > 1));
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
