//! Looking for an order of calls that a sequential model agrees with.
//!
//! This is Wing and Gong's depth-first search, with Lowe's memory of the places that it has been
//! to. A place is the set of calls so far and the model's state. The set is remembered by a hash, as
//! the set itself would make the memory grow with the square of the calls.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use super::calls::RecordedCall;
use crate::base::{FastSet, StableHash};

/// How much the search may do beyond its allowance for each call. Trying a call costs a few units,
/// and a new place or state costs its bytes, so this bounds both time and memory.
const SPARE_EFFORT: usize = 48 << 20;
const EFFORT_PER_CALL: usize = 2_048;
const MOST_EFFORT: usize = 160 << 20;
const COST_OF_TRY: usize = 2;
const COST_OF_PLACE: usize = 32;

pub(super) enum Linearized<State> {
    Fits,
    DoesNotFit(DeadEnd<State>),
    /// It has tried too much.
    GaveUp,
}

/// The furthest that the search has come.
pub(super) struct DeadEnd<State> {
    /// The indices of the calls, in the longest order that fits.
    pub(super) order: Vec<usize>,
    /// The model's, after those.
    pub(super) state: State,
    /// Of the other calls, the first to return.
    pub(super) stuck: usize,
}

/// `calls` are in the order of their starts.
pub(super) fn linearize<'c, State: Clone + Eq + Hash, Op, Output: PartialEq>(
    initial: &State,
    apply: &dyn Fn(&mut State, &'c Op) -> Output,
    calls: &[&'c RecordedCall<Op, Output>],
) -> Linearized<State> {
    let spans = calls.iter().map(|call| (call.start, call.end.as_ref().map(|(end, _)| *end)));
    let (mut frontier, mut states) = (Frontier::new(spans.collect()), ModelStates::new(initial));
    let (mut path, mut furthest, mut visited) =
        (Vec::<Move>::new(), Furthest::default(), FastSet::default());
    let (mut state, mut first_untried, mut effort) = (0, 0, 0);
    while let Some(stuck) = frontier.first_to_return() {
        if effort + states.bytes > MOST_EFFORT.min(SPARE_EFFORT + EFFORT_PER_CALL * calls.len()) {
            return Linearized::GaveUp;
        }
        let Some(index) = frontier.candidate(first_untried) else {
            furthest.consider(&path, frontier.returned(), (state, stuck));
            let Some(last) = path.pop() else {
                return Linearized::DoesNotFit(furthest.into_dead_end(&states));
            };
            frontier.undo(&last);
            (state, first_untried) = (last.state_before, last.candidate + 1);
            continue;
        };
        let (call, mut after) = (calls[index], states.get(state).clone());
        let output = apply(&mut after, &call.op);
        effort += COST_OF_TRY + states.weight(state) / 64;
        let is_useful = match &call.end {
            Some((_, returned)) => *returned == output,
            // Leaving it out would be as good.
            None => after != *states.get(state),
        };
        let next = is_useful.then(|| states.intern(after));
        match next.filter(|next| visited.insert((frontier.hash_with(index), *next))) {
            Some(next) => {
                path.push(frontier.take(first_untried, state));
                (state, first_untried, effort) = (next, 0, effort + COST_OF_PLACE);
            }
            None => first_untried += 1,
        }
    }
    Linearized::Fits
}

/// One call that has been put next in the order.
struct Move {
    call: usize,
    /// Its place among the candidates.
    candidate: usize,
    state_before: u32,
    started_before: usize,
}

/// The calls that could come next: those that start before any other has returned.
struct Frontier {
    /// The start and the return of each call.
    spans: Vec<(u64, Option<u64>)>,
    /// How many calls have started.
    started: usize,
    /// The candidates that have returned, by their returns. The first is the likeliest to be next.
    open: Vec<usize>,
    /// Those with an unknown outcome, by their starts.
    unknown: Vec<usize>,
    /// Of the set of calls in the order so far, and how many of them have returned.
    hash: u64,
    returned: usize,
}

impl Frontier {
    fn new(spans: Vec<(u64, Option<u64>)>) -> Self {
        let mut this =
            Self { spans, started: 0, open: Vec::new(), unknown: Vec::new(), hash: 0, returned: 0 };
        this.start_calls();
        this
    }

    fn first_to_return(&self) -> Option<usize> {
        self.open.first().copied()
    }

    fn returned(&self) -> usize {
        self.returned
    }

    /// Calls with an unknown outcome go last, the newest first.
    fn candidate(&self, number: usize) -> Option<usize> {
        self.open
            .get(number)
            .or_else(|| self.unknown.iter().rev().nth(number - self.open.len()))
            .copied()
    }

    fn hash_with(&self, call: usize) -> u64 {
        self.hash ^ StableHash::new().with(call as u64).finish()
    }

    fn take(&mut self, candidate: usize, state_before: u32) -> Move {
        let call = match candidate.checked_sub(self.open.len()) {
            None => self.open.remove(candidate),
            Some(newer) => self.unknown.remove(self.unknown.len() - 1 - newer),
        };
        let taken = Move { call, candidate, state_before, started_before: self.started };
        self.hash = self.hash_with(call);
        self.returned += usize::from(self.spans[call].1.is_some());
        self.start_calls();
        taken
    }

    fn undo(&mut self, &Move { call, started_before, .. }: &Move) {
        self.open.retain(|it| *it < started_before);
        self.unknown.truncate(self.unknown.partition_point(|it| *it < started_before));
        (self.started, self.hash) = (started_before, self.hash_with(call));
        self.returned -= usize::from(self.spans[call].1.is_some());
        self.add(call);
    }

    fn start_calls(&mut self) {
        while let Some((start, _)) = self.spans.get(self.started)
            && self.open.first().is_none_or(|first| Some(*start) < self.spans[*first].1)
        {
            self.add(self.started);
            self.started += 1;
        }
    }

    fn add(&mut self, call: usize) {
        match self.spans[call].1 {
            end @ Some(_) => {
                self.open.insert(self.open.partition_point(|it| self.spans[*it].1 < end), call)
            }
            None => self.unknown.insert(self.unknown.partition_point(|it| *it < call), call),
        }
    }
}

/// Each state of the model once, with a number.
struct ModelStates<State> {
    numbers: HashMap<Rc<State>, u32>,
    /// Each with about how many bytes it takes.
    states: Vec<(Rc<State>, usize)>,
    bytes: usize,
}

impl<State: Clone + Eq + Hash> ModelStates<State> {
    fn new(initial: &State) -> Self {
        let mut this = Self { numbers: HashMap::new(), states: Vec::new(), bytes: 0 };
        this.intern(initial.clone());
        this
    }

    fn get(&self, number: u32) -> &State {
        &self.states[number as usize].0
    }

    fn weight(&self, number: u32) -> usize {
        self.states[number as usize].1
    }

    fn intern(&mut self, state: State) -> u32 {
        if let Some(number) = self.numbers.get(&state) {
            return *number;
        }
        let (state, number, mut scale) = (Rc::new(state), self.states.len() as u32, ByteCount(0));
        state.hash(&mut scale);
        let weight = 2 * COST_OF_PLACE + size_of::<State>() + scale.0;
        self.numbers.insert(Rc::clone(&state), number);
        self.states.push((state, weight));
        self.bytes += weight;
        number
    }
}

/// What a value feeds to its hash is the only measure of its size that every state has.
struct ByteCount(usize);

impl Hasher for ByteCount {
    fn write(&mut self, bytes: &[u8]) {
        self.0 += bytes.len();
    }

    fn finish(&self) -> u64 {
        self.0 as u64
    }
}

/// The path with the most calls that have returned, and of those the shortest.
#[derive(Default)]
struct Furthest {
    order: Vec<usize>,
    /// How much of it the current path still shares, so that only the rest has to be copied.
    shared: usize,
    /// How many of its calls have returned, the state after them, and the call that cannot follow.
    end: Option<(usize, u32, usize)>,
}

impl Furthest {
    /// For a path whose last move is about to be undone.
    fn consider(&mut self, path: &[Move], returned: usize, (state, stuck): (u32, usize)) {
        let is_further = |(most, ..): (usize, _, _)| {
            returned > most || (returned == most && path.len() < self.order.len())
        };
        if self.end.is_none_or(is_further) {
            self.order.truncate(self.shared);
            self.order.extend(path[self.shared..].iter().map(|it| it.call));
            (self.shared, self.end) = (path.len(), Some((returned, state, stuck)));
        }
        self.shared = self.shared.min(path.len().saturating_sub(1));
    }

    fn into_dead_end<State: Clone + Eq + Hash>(
        self,
        states: &ModelStates<State>,
    ) -> DeadEnd<State> {
        let (_, state, stuck) = self.end.unwrap_or_default();
        DeadEnd { order: self.order, state: states.get(state).clone(), stuck }
    }
}
