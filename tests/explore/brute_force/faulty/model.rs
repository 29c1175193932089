//! A scripted system with timers and faults, and all that can happen in it. Nothing here uses the
//! library.

use std::collections::BTreeSet;

/// How late a message may be. No timer is ever due together with the end of a delay.
pub const DELAY_MS: u64 = 25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    To(usize),
    Timer { ms: u64 },
    Spawned,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct May {
    pub lose: bool,
    pub duplicate: bool,
    pub reorder: bool,
    pub delay: bool,
}

/// A message is known by its index in the world.
#[derive(Clone, Debug)]
pub struct Message {
    pub from: usize,
    pub way: Way,
    /// The message whose receipt sends this one. With none, it is sent at each start.
    pub cause: Option<usize>,
    /// It is not sent if its sender has received this one.
    pub unless: usize,
    pub may: May,
}

impl Message {
    pub fn to(&self) -> usize {
        if let Way::To(node) = self.way { node } else { self.from }
    }
}

/// Each bound is 1, but that of the copies.
#[derive(Clone, Debug)]
pub struct World {
    pub nodes: usize,
    pub messages: Vec<Message>,
    pub max_duplicates: usize,
    pub restartable: Vec<usize>,
    pub may_partition: bool,
}

/// A node, and the message that it has received, or none for a restart.
pub type History = Vec<(usize, Option<usize>)>;

#[derive(Clone, Copy, Default)]
struct Flight {
    id: usize,
    is_alone: bool,
    /// A delayed message or a copy, for which time does not wait.
    may_linger: bool,
    deadline: Option<u64>,
    /// A delayed message that neither time nor a timer has passed yet.
    is_fresh: bool,
    has_copy: bool,
}

#[derive(Clone, Default)]
struct State {
    now: u64,
    /// Sent, and not yet lost or put in flight.
    leaving: Vec<usize>,
    flights: Vec<Flight>,
    /// When each is due, and its message, in the order of creation.
    timers: Vec<(u64, usize)>,
    /// A bit for each node on one side.
    split: usize,
    duplicates: usize,
    has_lost: bool,
    has_delayed: bool,
    has_restarted: bool,
    has_split: bool,
    history: History,
}

impl World {
    pub fn reaction(&self, node: usize, cause: Option<usize>, history: &History) -> Vec<usize> {
        let is_sent = |it: &Message| {
            it.from == node && it.cause == cause && !history.contains(&(node, Some(it.unless)))
        };
        (0..self.messages.len()).filter(|id| is_sent(&self.messages[*id])).collect()
    }

    /// `None` if there are more than `most` ways to the end.
    pub fn histories(&self, most: usize) -> Option<BTreeSet<History>> {
        let mut start = State::default();
        (0..self.nodes).for_each(|node| self.react(&mut start, node, None));
        let (mut open, mut histories, mut ways) = (vec![start], BTreeSet::new(), 0);
        while let Some(state) = open.pop() {
            if !state.leaving.is_empty() {
                open.extend(self.fates(state));
                continue;
            }
            open.extend(self.faults(&state));
            open.extend(self.steps(&state));
            if state.flights.is_empty() && state.timers.is_empty() {
                histories.insert(state.history);
                ways += 1;
            }
            if ways > most {
                return None;
            }
        }
        Some(histories)
    }

    fn react(&self, state: &mut State, node: usize, cause: Option<usize>) {
        for id in self.reaction(node, cause, &state.history) {
            match self.messages[id].way {
                Way::To(_) if self.is_cut(state.split, id) => {}
                Way::To(_) => state.leaving.push(id),
                Way::Timer { ms } => state.timers.push((state.now + ms, id)),
                Way::Spawned => {
                    state.flights.push(Flight { id, is_alone: true, ..Flight::default() })
                }
            }
        }
    }

    fn receive(&self, mut state: State, id: usize) -> State {
        let node = self.messages[id].to();
        state.history.push((node, Some(id)));
        self.react(&mut state, node, Some(id));
        state
    }

    fn is_cut(&self, split: usize, id: usize) -> bool {
        let message = &self.messages[id];
        split >> message.from & 1 != split >> message.to() & 1
    }

    fn fates(&self, mut state: State) -> Vec<State> {
        let id = state.leaving.remove(0);
        let (may, mut next) = (self.messages[id].may, Vec::new());
        if may.lose && !state.has_lost {
            next.push(State { has_lost: true, ..state.clone() });
        }
        let may_copy = may.duplicate && state.duplicates < self.max_duplicates;
        for has_copy in [false, true].into_iter().filter(|it| !it || may_copy) {
            let may_delay = may.delay && !state.has_delayed;
            for is_late in [false, true].into_iter().filter(|it| !it || may_delay) {
                let mut state = state.clone();
                state.duplicates += usize::from(has_copy);
                state.has_delayed |= is_late;
                let (is_alone, deadline) = (may.reorder, is_late.then_some(state.now + DELAY_MS));
                state.flights.push(Flight {
                    id,
                    is_alone,
                    may_linger: is_late,
                    is_fresh: is_late,
                    deadline,
                    has_copy,
                });
                next.push(state);
            }
        }
        next
    }

    fn is_free(&self, flights: &[Flight], index: usize) -> bool {
        let channel = |it: &Flight| (self.messages[it.id].from, self.messages[it.id].to());
        let blocks = |it: &Flight| !it.is_alone && channel(it) == channel(&flights[index]);
        flights[index].is_alone || !flights[..index].iter().any(blocks)
    }

    /// The timers of one instant ring before any message that is not late, and time passes only when
    /// there is no such message.
    fn steps(&self, state: &State) -> Vec<State> {
        let deadlines = state.flights.iter().filter_map(|it| it.deadline);
        let wake = state.timers.iter().map(|(due, _)| *due).chain(deadlines).min();
        let is_waking = wake == Some(state.now);
        let (mut next, mut has_due) = (Vec::new(), false);
        for index in (0..state.flights.len()).filter(|it| self.is_free(&state.flights, *it)) {
            let mut state = state.clone();
            let Flight { id, may_linger, is_fresh, has_copy, .. } = state.flights.remove(index);
            has_due |= !may_linger;
            let copy = Flight { id, is_alone: true, may_linger: true, ..Flight::default() };
            state.flights.extend(has_copy.then_some(copy));
            next.extend((!is_fresh && (may_linger || !is_waking)).then(|| self.receive(state, id)));
        }
        let mut state = state.clone();
        state.flights.iter_mut().for_each(|it| it.is_fresh = false);
        if let Some(index) = state.timers.iter().position(|(due, _)| *due == state.now) {
            let (_, id) = state.timers.remove(index);
            next.push(self.receive(state, id));
        } else if let Some(it) = state.flights.iter_mut().find(|it| it.deadline == Some(state.now))
        {
            (it.may_linger, it.deadline) = (false, None);
            next.push(state);
        } else if let Some(now) = wake.filter(|_| !has_due) {
            next.push(State { now, ..state });
        }
        next
    }

    fn faults(&self, state: &State) -> Vec<State> {
        let mut next = Vec::new();
        for node in self.restartable.iter().copied().filter(|_| !state.has_restarted) {
            let mut state = State { has_restarted: true, ..state.clone() };
            let is_own = |id: usize| {
                self.messages[id].from == node && !matches!(self.messages[id].way, Way::To(_))
            };
            state.timers.retain(|(_, id)| !is_own(*id));
            state.flights.retain(|it| !is_own(it.id));
            state.history.push((node, None));
            self.react(&mut state, node, None);
            next.push(state);
        }
        if state.split != 0 {
            next.push(State { split: 0, ..state.clone() });
        }
        for split in (1..1 << (self.nodes - 1)).filter(|_| self.may_partition && !state.has_split) {
            let mut state = State { split, has_split: true, ..state.clone() };
            state.flights.retain(|it| !self.is_cut(split, it.id));
            next.push(state);
        }
        next
    }
}
