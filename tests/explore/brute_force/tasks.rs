//! Plain tasks that yield, send packets and wait for them, in a strict exploration.

use std::collections::{BTreeSet, VecDeque};

use kompics_testing::prelude::*;
use proptest::prelude::*;
use tokio::sync::mpsc::unbounded_channel;

use super::for_random;
use crate::fixtures::{Journal, PLENTY};
use crate::support::{ms, paused_runtime};

/// Systems with more orders are left out, to keep the test quick.
const MOST_ORDERS: usize = 300;

#[derive(Clone, Copy, Debug)]
enum Op {
    Yield,
    SendTo(usize),
    Receive,
}

/// What a task writes down before each of its operations and at its end, or for a packet.
fn entry(task: usize, sender: Option<usize>) -> u32 {
    (10 * task + sender.map_or(0, |it| it + 1)) as u32
}

#[derive(Clone)]
struct Model {
    scripts: Vec<VecDeque<Op>>,
    inboxes: Vec<VecDeque<usize>>,
    /// Sender and receiver. Packets between the same two are alike, so they need no order.
    in_flight: Vec<(usize, usize)>,
    is_runnable: Vec<bool>,
    journal: Vec<u32>,
}

impl Model {
    fn turn(&mut self, task: usize) {
        self.is_runnable[task] = false;
        while let Some(op) = self.scripts[task].pop_front() {
            let sender = match op {
                Op::Receive if self.inboxes[task].is_empty() => {
                    return self.scripts[task].push_front(op);
                }
                Op::Receive => self.inboxes[task].pop_front(),
                Op::SendTo(to) => {
                    self.in_flight.push((task, to));
                    None
                }
                Op::Yield => None,
            };
            self.journal.push(entry(task, sender));
            if matches!(op, Op::Yield) {
                return self.is_runnable[task] = true;
            }
        }
    }

    fn deliver(&mut self, index: usize) {
        let (from, to) = self.in_flight.remove(index);
        self.inboxes[to].push_back(from);
        self.is_runnable[to] |= matches!(self.scripts[to].front(), Some(Op::Receive));
    }

    /// Adds the journal of each order, until there are too many.
    fn enumerate(&self, journals: &mut Vec<Vec<u32>>) {
        let runnable: Vec<_> = (0..self.scripts.len()).filter(|it| self.is_runnable[*it]).collect();
        if runnable.is_empty() && self.in_flight.is_empty() {
            journals.push(self.journal.clone());
        } else if journals.len() > MOST_ORDERS {
            return;
        }
        for choice in 0..runnable.len() + self.in_flight.len() {
            let mut next = self.clone();
            match runnable.get(choice) {
                Some(task) => next.turn(*task),
                None => next.deliver(choice - runnable.len()),
            }
            next.enumerate(journals);
        }
    }
}

fn build(tc: &mut TestContext, scripts: &[Vec<Op>], journal: &Journal) {
    let net = tc.network(|(_, to): &(usize, usize)| *to);
    for (task, script) in scripts.iter().cloned().enumerate() {
        let ((sender, sent), (deliverer, mut inbox)) = (unbounded_channel(), unbounded_channel());
        let (output, input) = (tc.output("out", sent), tc.input("in", deliverer));
        net.join_plain(task, &output, &input);
        let journal = journal.clone();
        tc.spawn("node", async move {
            for op in script {
                let from = match op {
                    Op::Receive => inbox.recv().await.map(|(from, _)| from),
                    Op::SendTo(to) => sender.send((task, to)).ok().and(None),
                    Op::Yield => None,
                };
                journal.write(entry(task, from));
                if matches!(op, Op::Yield) {
                    tokio::task::yield_now().await;
                }
            }
            std::future::pending::<()>().await
        });
    }
}

fn systems() -> impl Strategy<Value = Vec<Vec<Op>>> {
    (2..=3_usize).prop_flat_map(|tasks| {
        let op = prop_oneof![Just(Op::Yield), (0..tasks).prop_map(Op::SendTo), Just(Op::Receive)];
        prop::collection::vec(prop::collection::vec(op, 1..=7 - tasks), tasks)
    })
}

#[test]
fn packets_and_turns_come_in_every_order() {
    let runtime = paused_runtime();
    for_random(16, (systems(), any::<bool>(), any::<bool>()), |(scripts, is_isolated, waits)| {
        let model = Model {
            scripts: scripts.iter().cloned().map(VecDeque::from).collect(),
            inboxes: vec![VecDeque::new(); scripts.len()],
            in_flight: Vec::new(),
            is_runnable: vec![true; scripts.len()],
            journal: Vec::new(),
        };
        let (mut wanted, mut journals) = (Vec::new(), Vec::new());
        model.enumerate(&mut wanted);
        prop_assume!(wanted.len() <= MOST_ORDERS);
        let exploring = explore(PLENTY, |tc| {
            journals.push(Journal::default());
            build(tc, &scripts, &journals[journals.len() - 1]);
            tc.allow(anything()).body(repeat(usize::from(waits), quiet(ms(1))));
        });
        let exploring = if is_isolated { exploring.assume_isolated() } else { exploring };
        let exploration = runtime.block_on(async { exploring.strict().await }).unwrap();
        prop_assert!(exploration.is_exhaustive(), "{exploration}");
        prop_assert_eq!(
            journals.iter().map(Journal::read).collect::<BTreeSet<_>>(),
            BTreeSet::from_iter(wanted)
        );
        Ok(())
    });
}
