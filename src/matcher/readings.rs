//! The set of live readings.

use std::time::Duration;

use super::Halt;
use super::blocks::Entered;
use super::budget::WorkBudget;
use super::census::bytes_held;
use super::closure::Closure;
use super::interleave::{self, Choice, Focus, Stepper, Strand, strands, strands_in};
use super::near_misses::NearMisses;
use super::program::Program;
use super::prospects::{Prospect, prospects};
use super::reading::Reading;
use super::standing::DueAction;
use super::totals::Deadlines;
use super::ways::{Taker, Way};
use super::windows::Mistimed;
use crate::spec::{Captures, Comparators, Observed, Panic, Window};

pub(crate) struct Matcher<'s> {
    pub(super) program: Program<'s>,
    pub(super) comparators: &'s Comparators,
    /// Highest priority first: the earlier branch, and the longer loop.
    pub(super) readings: Vec<Reading>,
    pub(super) closure: Closure,
    pub(super) entered: Entered<'s>,
    /// The task that is under way, if it began while a reading was inside an `interleave`.
    pub(super) acting: Option<Acting<'s>>,
    /// Working memory for `offer`: each way to take the event.
    pub(super) ways: Vec<(Taker, Way<'s>)>,
    pub(super) mistimed: Mistimed,
    /// Whether a task has begun and not finished.
    pub(super) is_in_task: bool,
    /// The time of the last step, as the sum of the waits that the driver has told it of.
    pub(super) clock: Duration,
}

pub(super) struct Acting<'s> {
    pub(super) choice: Choice<'s>,
    /// The first position of each branch that performs it, in order.
    pub(super) branches: Vec<usize>,
}

impl<'s> Matcher<'s> {
    /// `captures` are what earlier checks have left.
    pub(crate) fn new(
        program: Program<'s>,
        comparators: &'s Comparators,
        mut captures: Captures,
        max_readings: usize,
    ) -> Result<Self, Halt> {
        program.filters().for_each(|filter| filter.declare_slots(&mut captures));
        let budget = WorkBudget::new(max_readings, size_of_val(program.code.as_slice()));
        let mut matcher = Self {
            program,
            comparators,
            readings: vec![Reading { captures, ..Reading::default() }],
            closure: Closure::new(budget),
            entered: Entered::default(),
            acting: None,
            ways: Vec::new(),
            mistimed: Mistimed::default(),
            is_in_task: false,
            clock: Duration::ZERO,
        };
        matcher.settle()?;
        Ok(matcher)
    }

    /// Ends a step by bringing the readings to rest.
    pub(super) fn settle(&mut self) -> Result<(), Halt> {
        if self.program.has_interleave {
            let (program, closure) = (&self.program, &mut self.closure);
            let mut stepper = Stepper { program, closure, now: self.clock };
            interleave::settle(&mut stepper, &mut self.readings)?;
        } else {
            self.closure.settle(&self.program, &mut self.readings)?;
        }
        let budget = &mut self.closure.budget;
        budget.renew();
        if budget.needs_census() {
            budget.note_census(bytes_held(&self.readings))?;
        }
        Ok(())
    }

    pub(super) fn stepper(&mut self) -> Stepper<'_, 's> {
        Stepper { program: &self.program, closure: &mut self.closure, now: self.clock }
    }

    /// Whether any reading is inside an `interleave`. If none is, each is its own only strand.
    #[inline]
    pub(crate) fn is_interleaving(&self) -> bool {
        self.program.has_interleave && self.readings.iter().any(|it| it.interleaving.is_some())
    }

    /// Every reading, and every reading in every branch.
    pub(super) fn strands(&self) -> impl Iterator<Item = Strand<'_>> {
        strands(&self.program, &self.readings)
    }

    /// The actions at which they stand.
    pub(super) fn tasks(&self) -> impl Iterator<Item = DueAction<'s>> {
        let strands = strands_in(&self.program, &self.readings, Focus::ALL_TASKS);
        strands.filter_map(|strand| strand.task(&self.program))
    }

    /// The captures of the best reading that stands at the end, if any does.
    pub(crate) fn accepted(&self) -> Option<&Captures> {
        self.readings
            .iter()
            .find(|reading| self.program.is_at_end(reading))
            .map(|reading| &reading.captures)
    }

    /// The captures of the best reading.
    pub(crate) fn captures(&self) -> &Captures {
        &self.readings[0].captures
    }

    /// The longest that any reading waits, where one with no `after` or `within` waits for
    /// `default`. During a task, the branches that do not perform it are left out.
    pub(crate) fn patience(&self, default: Duration) -> Duration {
        let program = &self.program;
        if !program.has_within && !program.has_windows {
            return default;
        }
        let limit = |strand: Strand<'_>| {
            let window = program.window(&self.readings[strand.root]);
            let window = window.filter(|_| strand.task(program).is_none());
            let limit = window.map(Window::deadline);
            limit.or_else(|| program.within(strand.reading.position)).unwrap_or(default)
        };
        if let Some(Acting { choice, .. }) = &self.acting {
            let strands = strands_in(program, &self.readings, choice.focus());
            let acting = strands.filter(|it| choice.includes(program, it));
            return acting.map(limit).max().unwrap_or(default);
        }
        let of_reading = |(root, reading): (usize, &Reading)| match &reading.interleaving {
            None => limit(Strand::outermost(root, reading)),
            // The window is for the first event, whichever branch takes it.
            Some(_) if reading.is_timed() => {
                let strands = strands_in(program, std::slice::from_ref(reading), Focus::All);
                let waiting = strands.filter(|it| program.waits_itself(it.reading));
                waiting.map(|it| limit(Strand { root, ..it })).max().unwrap_or(default)
            }
            Some(branches) => match branches.sum().deadlines {
                Deadlines { expiry: Some(it), .. } if it.time() < self.clock => Duration::ZERO,
                Deadlines { latest, has_untimed, .. } => {
                    let waits = has_untimed || program.waits_itself(reading);
                    let own = waits.then(|| limit(Strand::outermost(root, reading)));
                    let timed = latest.map(|it| it.time().saturating_sub(self.clock));
                    own.max(timed).unwrap_or(default)
                }
            },
        };
        self.readings.iter().enumerate().map(of_reading).max().unwrap_or(default)
    }

    /// The window that this event missed, if it was the last one offered and a step fitted it.
    pub(crate) fn missed_window(&self, event: Observed<'_>) -> Option<Window> {
        self.mistimed.window_missed_by(event)
    }

    /// The window that ends last, if every reading waits for an event in one.
    pub(crate) fn last_window(&self) -> Option<Window> {
        if !self.readings.iter().all(Reading::is_timed) || self.can_act() {
            return None;
        }
        self.readings.iter().filter_map(|it| self.program.window(it)).max_by_key(|it| it.latest)
    }

    pub(crate) fn prospects(&self) -> Vec<Prospect<'s>> {
        prospects(&self.program, &self.readings)
    }

    pub(crate) fn near_misses(&self) -> NearMisses<'_, 's> {
        NearMisses::new(&self.program, self.comparators, &self.readings, self.clock)
    }

    pub(crate) fn has_hooks(&self) -> bool {
        self.program.has_hooks
    }

    /// Calls the hooks of the blocks that readings have entered.
    pub(crate) fn run_hooks(&mut self) -> Result<(), Panic> {
        self.entered.run()
    }
}
