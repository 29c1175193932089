//! A scripted system with timers and faults, and all that can happen in it. Nothing here uses the
//! library.

use std::collections::BTreeSet;

/// How late a message may be. No timer is ever due together with the end of a delay.
pub const DELAY_MS: u64 = 25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Request,
    /// Replies have channels of their own.
    Reply,
    Timer {
        ms: u64,
    },
    Spawned,
}

/// The kind of pattern that names a fault. It matters only to a loss, which `Sends` makes for all
/// recipients at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Sends,
    Receives,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct May {
    pub lose: Option<End>,
    pub duplicate: Option<End>,
    pub reorder: Option<End>,
    pub delay: Option<End>,
}

/// A message is known by its index in the world.
#[derive(Clone, Debug)]
pub struct Message {
    pub from: usize,
    /// Only a broadcast has several recipients.
    pub to: Vec<usize>,
    pub way: Way,
    /// The message whose receipt sends this one. With none, it is sent at each start.
    pub cause: Option<usize>,
    /// It is not sent if its sender has received this one.
    pub unless: usize,
    pub may: May,
}

impl Message {
    pub fn travels(&self) -> bool {
        matches!(self.way, Way::Request | Way::Reply)
    }
}

/// A part of the spec, which lasts until nothing more can happen.
#[derive(Clone, Debug, Default)]
pub struct Stage {
    pub is_plain: bool,
    /// The messages that it emits first.
    pub opening: Vec<usize>,
    pub cues: Vec<Cue>,
}

/// The spec emits a message when it sees another arrive. No two cues of a stage share an arrival.
#[derive(Clone, Debug)]
pub struct Cue {
    /// Any of these, each as a node and a message.
    pub arrivals: Vec<(usize, usize)>,
    pub emits: usize,
    pub repeats: bool,
}

/// Each bound is 1, but that of the copies.
#[derive(Clone, Debug)]
pub struct World {
    pub nodes: usize,
    pub messages: Vec<Message>,
    pub max_duplicates: usize,
    pub restartable: Vec<usize>,
    pub may_partition: bool,
    /// There is at least one.
    pub stages: Vec<Stage>,
}

/// A node, and the message that it has received, or none for a restart.
pub type History = Vec<(usize, Option<usize>)>;

#[derive(Clone, Copy, Default)]
struct Flight {
    id: usize,
    to: usize,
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
    leaving: Vec<Flight>,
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
    stage: usize,
    used_cues: BTreeSet<usize>,
    history: History,
}

impl World {
    /// The messages that cross a channel.
    pub fn travelling(&self) -> Vec<usize> {
        (0..self.messages.len()).filter(|id| self.messages[*id].travels()).collect()
    }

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
        let (mut open, mut histories, mut ways) = (vec![self.enter(start, 0)], BTreeSet::new(), 0);
        while let Some(state) = open.pop() {
            if !state.leaving.is_empty() {
                open.extend(self.fates(state));
                continue;
            }
            open.extend(self.faults(&state));
            open.extend(self.steps(&state));
            let is_silent = state.flights.is_empty() && state.timers.is_empty();
            let next_stage = state.stage + 1;
            if is_silent && next_stage < self.stages.len() {
                open.push(self.enter(state, next_stage));
            } else if is_silent {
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
            self.send(state, id);
        }
    }

    fn send(&self, state: &mut State, id: usize) {
        let message = &self.messages[id];
        for to in message.to.iter().copied() {
            let flight = Flight { id, to, ..Flight::default() };
            match message.way {
                Way::Request | Way::Reply if self.is_cut(state.split, &flight) => {}
                Way::Request | Way::Reply => state.leaving.push(flight),
                Way::Timer { ms } => state.timers.push((state.now + ms, id)),
                Way::Spawned => state.flights.push(Flight { is_alone: true, ..flight }),
            }
        }
    }

    fn receive(&self, mut state: State, node: usize, id: usize) -> State {
        state.history.push((node, Some(id)));
        self.react(&mut state, node, Some(id));
        for (index, cue) in self.stages[state.stage].cues.iter().enumerate() {
            if cue.arrivals.contains(&(node, id)) && (state.used_cues.insert(index) || cue.repeats)
            {
                self.send(&mut state, cue.emits);
            }
        }
        state
    }

    fn enter(&self, mut state: State, stage: usize) -> State {
        (state.stage, state.used_cues) = (stage, BTreeSet::new());
        for id in &self.stages[stage].opening {
            self.send(&mut state, *id);
        }
        state
    }

    fn is_cut(&self, split: usize, flight: &Flight) -> bool {
        split >> self.messages[flight.id].from & 1 != split >> flight.to & 1
    }

    fn fates(&self, mut state: State) -> Vec<State> {
        let flight = state.leaving.remove(0);
        let (message, mut next) = (&self.messages[flight.id], Vec::new());
        let may = if self.stages[state.stage].is_plain { May::default() } else { message.may };
        let also_lost = match may.lose {
            Some(End::Sends) if flight.to == message.to[0] => Some(message.to.len() - 1),
            Some(End::Receives) => Some(0),
            _ => None,
        };
        if let Some(count) = also_lost.filter(|_| !state.has_lost) {
            let leaving = state.leaving[count..].to_vec();
            next.push(State { has_lost: true, leaving, ..state.clone() });
        }
        let may_copy = may.duplicate.is_some() && state.duplicates < self.max_duplicates;
        for has_copy in [false, true].into_iter().filter(|it| !it || may_copy) {
            let may_delay = may.delay.is_some() && !state.has_delayed;
            for is_late in [false, true].into_iter().filter(|it| !it || may_delay) {
                let mut state = state.clone();
                state.duplicates += usize::from(has_copy);
                state.has_delayed |= is_late;
                state.flights.push(Flight {
                    is_alone: may.reorder.is_some(),
                    may_linger: is_late,
                    is_fresh: is_late,
                    deadline: is_late.then_some(state.now + DELAY_MS),
                    has_copy,
                    ..flight
                });
                next.push(state);
            }
        }
        next
    }

    fn is_free(&self, state: &State, index: usize) -> bool {
        if self.stages[state.stage].is_plain {
            return index == 0;
        }
        let channel = |it: &Flight| (self.messages[it.id].from, self.messages[it.id].way, it.to);
        let blocks = |it: &Flight| !it.is_alone && channel(it) == channel(&state.flights[index]);
        state.flights[index].is_alone || !state.flights[..index].iter().any(blocks)
    }

    /// The timers of one instant ring before any message that is not late, and time passes only when
    /// there is no such message.
    fn steps(&self, state: &State) -> Vec<State> {
        let deadlines = state.flights.iter().filter_map(|it| it.deadline);
        let wake = state.timers.iter().map(|(due, _)| *due).chain(deadlines).min();
        let is_waking = wake == Some(state.now);
        let (mut next, mut has_due) = (Vec::new(), false);
        for index in (0..state.flights.len()).filter(|it| self.is_free(state, *it)) {
            let mut state = state.clone();
            let Flight { id, to, may_linger, is_fresh, has_copy, .. } = state.flights.remove(index);
            has_due |= !may_linger;
            let copy = Flight { id, to, is_alone: true, may_linger: true, ..Flight::default() };
            state.flights.extend(has_copy.then_some(copy));
            next.extend(
                (!is_fresh && (may_linger || !is_waking)).then(|| self.receive(state, to, id)),
            );
        }
        let mut state = state.clone();
        state.flights.iter_mut().for_each(|it| it.is_fresh = false);
        if let Some(index) = state.timers.iter().position(|(due, _)| *due == state.now) {
            let (_, id) = state.timers.remove(index);
            next.push(self.receive(state, self.messages[id].from, id));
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
            let is_own = |id: usize| self.messages[id].from == node && !self.messages[id].travels();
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
            state.flights.retain(|it| !self.is_cut(split, it));
            next.push(state);
        }
        next
    }
}
