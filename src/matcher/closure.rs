//! Moving readings on to where they need an event or an action.

use super::Halt;
use super::budget::WorkBudget;
use super::chain::Chain;
use super::coalesce::{coalesce, may_merge};
use super::counts::Counts;
use super::program::{Loop, Op, Program};
use super::progress::Progress;
use super::reading::{Batch, Frame, Group, Reading};
use super::visited::{Visit, Visited};

/// How long each working list may get, for each reading that the limit allows.
const STACKED_PER_READING: usize = 10;
const PASSED_PER_READING: usize = 5;
const RESTING_PER_READING: usize = 4;

/// An entry of `passed`, with the frame that only it keeps alive.
const PASSED_BYTES: usize = 200;

/// The working memory of the search, kept between events.
pub(super) struct Closure {
    pub(super) budget: WorkBudget,
    /// Forks still to follow. The top has the highest priority.
    stack: Vec<Reading>,
    /// The readings that moved on. It only saves work, so it is emptied when it is full.
    passed: Visited,
    resting: Visited,
    /// Until there are two readings, none can be a duplicate.
    forked: bool,
    /// Whether two readings of one shape have come to rest.
    crowded: bool,
}

impl Closure {
    pub(super) fn new(budget: WorkBudget) -> Self {
        Self {
            budget,
            stack: Vec::new(),
            passed: Visited::default(),
            resting: Visited::default(),
            forked: false,
            crowded: false,
        }
    }

    /// Replaces each reading by all that it leads to, keeping the order of priority. One that
    /// reaches an `interleave` stops there, with no branches yet.
    pub(super) fn settle(
        &mut self,
        program: &Program<'_>,
        readings: &mut Vec<Reading>,
    ) -> Result<(), Halt> {
        self.forked = readings.len() > 1;
        if let [only] = readings.as_mut_slice() {
            // The common case is done in place.
            if !self.follow(program, only)? {
                readings.clear();
            }
            if !self.forked {
                return Ok(());
            }
        } else {
            self.stack.extend(readings.drain(..).rev());
        }
        while let Some(mut reading) = self.stack.pop() {
            if self.follow(program, &mut reading)? {
                readings.push(reading);
            }
        }
        self.stack.shrink_to(self.budget.room(1));
        self.passed.clear();
        self.resting.clear();
        if std::mem::take(&mut self.crowded) && may_merge(readings) {
            coalesce(readings);
        }
        self.budget.check_readings(readings.len())
    }

    /// Moves a reading until it rests, stacking its forks. False if it turns out to be a duplicate.
    fn follow(&mut self, program: &Program<'_>, reading: &mut Reading) -> Result<bool, Halt> {
        let mut has_jumped = false;
        loop {
            let (position, op) = (reading.position, program.op(reading.position));
            if matches!(reading.batch, Batch::Open(it) if program.batches.at(position) != Some(it))
            {
                reading.batch = Batch::Due;
            }
            if position >= reading.optional_until as usize {
                reading.optional_until = 0;
            }
            if let Op::Join = op {
                reading.last_step = None;
            }
            let rests = reading.must_release()
                || match op {
                    Op::Jump | Op::Fork(_) | Op::Enter(_) => false,
                    Op::Leave(_) => reading.groups.top().is_some_and(|it| it.leave == position),
                    _ => true,
                };
            // A duplicate at a single jump is found at its target, so that need not be recorded.
            let is_jump = !rests && matches!(op, Op::Jump);
            let is_recorded = self.forked && (has_jumped || !is_jump);
            if is_recorded && !self.visit(reading, rests)? {
                return Ok(false);
            }
            has_jumped = is_jump;
            match op {
                Op::Interleave(it) if it.can_be_empty && program.must_open(reading) => {
                    self.fork(Reading { position: it.end(position), ..reading.clone() })?;
                    return Ok(true);
                }
                _ if rests => return Ok(true),
                Op::Fork(it) => {
                    self.budget.check_room(it.count(), STACKED_PER_READING)?;
                    if it.can_be_empty {
                        reading.optional_until =
                            reading.optional_until.max(it.end(position) as u32);
                    }
                    for start in it.starts(position).rev().take(it.count() - 1) {
                        self.fork(Reading { position: start, ..reading.clone() })?;
                    }
                    reading.position += 1;
                }
                Op::Enter(block) => self.enter(&program.blocks[*block], reading)?,
                Op::Leave(block) => self.repeat(&program.blocks[*block], reading)?,
                Op::Jump => reading.position = program.target(position),
                _ => unreachable!("every other instruction is a place to rest"),
            }
        }
    }

    /// Begins the first iteration, skips the block, or both. Entering has the priority.
    fn enter(&mut self, it: &Loop<'_>, reading: &mut Reading) -> Result<(), Halt> {
        let (enter, times) = (reading.position, it.block.times);
        let after = enter + it.length + 1;
        let Some(done) = Counts::ZERO.entering(times) else {
            reading.position = after;
            return Ok(());
        };
        if Counts::ZERO.may_leave(times) {
            self.fork(Reading { position: after, ..reading.clone() })?;
        }
        self.budget.spend_bytes(Chain::<Frame>::ITEM_BYTES)?;
        reading.frames.push(Frame { enter, done, iteration: 1 });
        if it.block.window.is_some() && !reading.is_timed() {
            reading.timed_depth = reading.frames.len() as u32;
        }
        self.begin_iteration(it, enter, reading)
    }

    /// Begins another iteration, leaves the block, or both. The longer loop has the priority.
    fn repeat(&mut self, it: &Loop<'_>, reading: &mut Reading) -> Result<(), Halt> {
        let (leave, times) = (reading.position, it.block.times);
        let frame = *reading.frames.top().expect("a reading inside a block has its frame");
        let has_stepped = reading.stepped as usize == reading.frames.len();
        let done = frame.done.after_iteration(!has_stepped);
        let Some(entering) = done.entering(times) else {
            reading.leave_block(leave);
            return Ok(());
        };
        if done.may_leave(times) {
            let mut leaver = reading.clone();
            leaver.leave_block(leave);
            self.fork(leaver)?;
        }
        if let Some(top) = reading.frames.top_mut() {
            top.done = entering;
            top.iteration += usize::from(has_stepped);
        }
        reading.stepped -= u32::from(has_stepped);
        self.begin_iteration(it, frame.enter, reading)
    }

    fn begin_iteration(
        &mut self,
        it: &Loop<'_>,
        enter: usize,
        reading: &mut Reading,
    ) -> Result<(), Halt> {
        if !it.expectations.is_empty() {
            self.budget.spend_bytes(Chain::<Group>::ITEM_BYTES)?;
            let (leave, depth) = (enter + it.length, reading.frames.len());
            reading.groups.push(Group { leave, depth, progress: Progress::Untouched });
        }
        reading.position = enter + 1;
        Ok(())
    }

    fn fork(&mut self, reading: Reading) -> Result<(), Halt> {
        self.forked = true;
        self.spend(&reading)?;
        if self.stack.len() == self.stack.capacity() {
            self.budget.check_total(2 * size_of_val(self.stack.as_slice()))?;
        }
        self.stack.push(reading);
        self.budget.check_room(self.stack.len(), STACKED_PER_READING)
    }

    /// Records a reading. False if an earlier one, which has the priority, covers it.
    fn visit(&mut self, reading: &Reading, rests: bool) -> Result<bool, Halt> {
        let visit = if rests { &mut self.resting } else { &mut self.passed }.visit(reading);
        if visit == Visit::Covered {
            return Ok(false);
        }
        if rests {
            self.crowded |= visit == Visit::NewCounts;
            // Readings of different shapes are never coalesced.
            self.budget.check_readings(self.resting.shapes())?;
            self.budget.check_room(self.resting.len(), RESTING_PER_READING)?;
        } else if self.is_passed_full() {
            self.passed.clear();
        }
        self.spend(reading).map(|()| true)
    }

    /// It has less room when the readings or the program are large.
    fn is_passed_full(&self) -> bool {
        let (budget, length) = (&self.budget, self.passed.len());
        length > budget.room(PASSED_PER_READING)
            || (length > budget.room(1) && budget.check_total(length * PASSED_BYTES).is_err())
    }

    fn spend(&mut self, reading: &Reading) -> Result<(), Halt> {
        self.budget.spend_work(4 + reading.frames.len())
    }
}
