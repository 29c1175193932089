//! Every outcome of a program, worked out with no futures and nothing of the library's.

use std::collections::{BTreeSet, VecDeque};

use super::program::{Op, Outcome, Program, Seen, number};

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Node {
    /// The op that it waits in. Past the last one, it has exited.
    next: usize,
    wakes: Option<u64>,
    booted: u64,
    last_ran: u64,
    inbox: VecDeque<u32>,
    disk: Vec<u32>,
    synced: usize,
    seen: Vec<Seen>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Flight {
    from: usize,
    to: usize,
    number: u32,
    arrives: u64,
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct State {
    now: u64,
    nodes: Vec<Node>,
    flights: Vec<Flight>,
    /// A bit for each host whose packets to the others are lost.
    muted: usize,
    reboots: usize,
    losses: usize,
    partitions: usize,
}

pub fn enumerate(program: &Program) -> BTreeSet<Outcome> {
    let mut start = State { nodes: vec![Node::default(); program.hosts.len()], ..State::default() };
    for host in 0..program.hosts.len() {
        start.boot(program, host);
    }
    let (mut open, mut visited, mut outcomes) = (vec![start], BTreeSet::new(), BTreeSet::new());
    while let Some(state) = open.pop() {
        if visited.insert(state.clone()) {
            let steps = state.steps(program);
            if steps.is_empty() {
                outcomes.insert(state.nodes.iter().map(|node| node.seen.clone()).collect());
            }
            open.extend(steps.into_iter().chain(state.faults(program)));
        }
    }
    outcomes
}

impl State {
    fn after(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut next = self.clone();
        change(&mut next);
        let muted = next.muted;
        next.flights.retain(|it| muted >> it.from & 1 == 0 || muted >> it.to & 1 == 1);
        next
    }

    fn boot(&mut self, program: &Program, host: usize) {
        let Node { disk, mut seen, .. } = std::mem::take(&mut self.nodes[host]);
        seen.push(Seen::Boot { disk: disk.clone() });
        self.nodes[host] =
            Node { booted: self.now, synced: disk.len(), disk, seen, ..Node::default() };
        self.run(program, host);
    }

    /// Until it waits or exits.
    fn run(&mut self, program: &Program, host: usize) {
        let (node, now) = (&mut self.nodes[host], self.now);
        let uptime = now - node.booted;
        node.last_ran = now;
        while let Some(op) = program.hosts[host].get(node.next) {
            let number = number(host, node.next);
            match (*op, node.wakes.take()) {
                (Op::Send(to), _) => {
                    self.flights.push(Flight {
                        from: host,
                        to,
                        number,
                        arrives: now + program.latency,
                    });
                }
                (Op::Receive, _) => match node.inbox.pop_front() {
                    Some(number) => node.seen.push(Seen::Packet { number, uptime }),
                    None => return,
                },
                (Op::Write, _) => node.disk.push(number),
                (Op::Sleep(time), None) => return node.wakes = Some(now + time),
                (Op::Sync, None) => return node.wakes = Some(now + 1),
                (Op::Sleep(_), Some(_)) => {}
                (Op::Sync, Some(_)) => node.synced = node.disk.len(),
            }
            node.next += 1;
        }
        node.seen.push(Seen::Exit { uptime });
    }

    /// The first packet of any channel arrives if it is due. Time passes only if none is.
    fn steps(&self, program: &Program) -> Vec<Self> {
        let mut next = Vec::new();
        for (index, &Flight { from, to, number, arrives }) in self.flights.iter().enumerate() {
            let is_first = self.flights[..index].iter().all(|it| (it.from, it.to) != (from, to));
            if is_first && arrives == self.now {
                next.push(self.after(|state| {
                    state.flights.remove(index);
                    state.nodes[to].inbox.push_back(number);
                    if let Some(Op::Receive) = program.hosts[to].get(state.nodes[to].next) {
                        state.run(program, to);
                    }
                }));
            }
        }
        let wakes = self.nodes.iter().filter_map(|node| node.wakes);
        let later = wakes.chain(self.flights.iter().map(|it| it.arrives)).min();
        if let Some(now) = later.filter(|_| next.is_empty()) {
            next.push(self.after(|state| {
                state.now = now;
                for host in (0..self.nodes.len()).filter(|it| self.nodes[*it].wakes == Some(now)) {
                    state.run(program, host);
                }
            }));
        }
        next
    }

    fn faults(&self, program: &Program) -> Vec<Self> {
        let (mut next, bounds) = (Vec::new(), program.faults);
        for (host, node) in self.nodes.iter().enumerate() {
            if self.reboots < bounds.reboots && node.last_ran == self.now {
                next.extend((node.synced..=node.disk.len()).map(|kept| {
                    self.after(|state| {
                        state.reboots += 1;
                        state.nodes[host].disk.truncate(kept);
                        state.boot(program, host);
                    })
                }));
            }
        }
        if self.losses < bounds.losses {
            next.extend((0..self.flights.len()).map(|index| {
                self.after(|state| {
                    state.losses += 1;
                    state.flights.remove(index);
                })
            }));
        }
        if self.muted != 0 {
            next.push(self.after(|state| state.muted = 0));
        } else if self.partitions < bounds.one_way_partitions {
            next.extend((1..(1 << self.nodes.len()) - 1).map(|muted| {
                self.after(|state| (state.muted, state.partitions) = (muted, state.partitions + 1))
            }));
        }
        next
    }
}
