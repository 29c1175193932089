//! Moving readings on to where they need an event or an action.

use std::collections::HashMap;

use super::Halt;
use super::coalesce::coalesce;
use super::program::{Instruction, Op, Program};
use super::reading::{Batch, Counts, Frame, Progress, Reading};

/// How many earlier readings of the same shape a new one is compared with. Comparing with all
/// would be quadratic. What slips through is a harmless duplicate that `coalesce` removes.
const LOOK_BACK: usize = 16;

/// The readings and frames passed on the way may be this many times the limit on live readings.
const WORK_PER_READING: usize = 100;

/// With captures, merging loses some of the priority between readings, so few are left alone.
const FEW_READINGS: usize = 64;

/// The working memory of the search, kept between events.
pub(super) struct Closure {
    max_readings: usize,
    /// Forks still to follow. The top has the highest priority.
    stack: Vec<Reading>,
    /// Each reading that passed a fork or came to rest, with the previous one of its shape.
    visited: Vec<(Reading, Option<usize>)>,
    latest_of_shape: HashMap<u64, usize>,
    work: usize,
    /// Until there are two readings, none can be a duplicate.
    forked: bool,
    /// Whether two readings of one shape have come to rest.
    crowded: bool,
}

impl Closure {
    pub(super) fn new(max_readings: usize) -> Self {
        Self {
            max_readings,
            stack: Vec::new(),
            visited: Vec::new(),
            latest_of_shape: HashMap::new(),
            work: 0,
            forked: false,
            crowded: false,
        }
    }

    /// Replaces each reading by all that it leads to, keeping the order of priority.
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
        self.visited.clear();
        self.latest_of_shape.clear();
        self.work = 0;
        if std::mem::take(&mut self.crowded)
            && (readings[0].captures.is_empty() || readings.len() > FEW_READINGS)
        {
            coalesce(readings);
        }
        if readings.len() > self.max_readings { Err(Halt::TooManyReadings) } else { Ok(()) }
    }

    /// Moves a reading until it rests, stacking its forks. False if it turns out to be a duplicate.
    fn follow(&mut self, program: &Program<'_>, reading: &mut Reading) -> Result<bool, Halt> {
        loop {
            let Instruction { op, scope, .. } = &program.code[reading.position];
            if matches!(reading.batch, Batch::Open(batch) if scope.batch != Some(batch)) {
                reading.batch = Batch::Due;
            }
            let rests = reading.must_release()
                || match op {
                    Op::Jump(_) | Op::Fork(_) | Op::Enter(_) => false,
                    Op::Leave(_) => {
                        reading.frames.last().is_some_and(|frame| !frame.expectations.is_complete())
                    }
                    _ => true,
                };
            if self.forked && !self.visit(reading, rests)? {
                return Ok(false);
            }
            match op {
                _ if rests => return Ok(true),
                Op::Fork(branches) => {
                    for start in branches[1..].iter().rev() {
                        self.fork(reading, *start)?;
                    }
                    reading.position = branches[0];
                }
                Op::Enter(block) => self.iterate(program, reading, *block, Counts::ZERO, 1)?,
                Op::Leave(block) => {
                    let frame =
                        reading.frames.pop().expect("a reading inside a block has its frame");
                    let iteration = frame.iteration + usize::from(frame.stepped);
                    self.iterate(
                        program,
                        reading,
                        *block,
                        frame.done.after_iteration(!frame.stepped),
                        iteration,
                    )?;
                }
                Op::Jump(target) => reading.position = *target,
                _ => unreachable!("every other instruction is a place to rest"),
            }
        }
    }

    /// Begins another iteration, leaves the block, or both. The longer loop has the priority.
    fn iterate(
        &mut self,
        program: &Program<'_>,
        reading: &mut Reading,
        block: usize,
        done: Counts,
        iteration: usize,
    ) -> Result<(), Halt> {
        let it = &program.blocks[block];
        let Some(entering) = done.entering(it.block.times) else {
            reading.position = it.leave + 1;
            return Ok(());
        };
        if done.may_leave(it.block.times) {
            self.fork(reading, it.leave + 1)?;
        }
        let expectations =
            if it.expectations.is_empty() { Progress::Complete } else { Progress::Untouched };
        reading.frames.push(Frame {
            block,
            done: entering,
            iteration,
            stepped: false,
            expectations,
        });
        reading.position = it.enter + 1;
        Ok(())
    }

    fn fork(&mut self, reading: &Reading, position: usize) -> Result<(), Halt> {
        self.forked = true;
        self.stack.push(Reading { position, ..reading.clone() });
        self.spend(reading)
    }

    /// Records a reading. False if an earlier one, which has the priority, covers it.
    fn visit(&mut self, reading: &Reading, rests: bool) -> Result<bool, Halt> {
        let hash = reading.shape_hash();
        let latest = self.latest_of_shape.get(&hash).copied();
        let mut earlier =
            std::iter::successors(latest, |index| self.visited[*index].1).take(LOOK_BACK);
        if earlier.any(|index| self.visited[index].0.covers(reading)) {
            return Ok(false);
        }
        self.crowded |= rests && latest.is_some();
        self.latest_of_shape.insert(hash, self.visited.len());
        self.visited.push((reading.clone(), latest));
        self.spend(reading).map(|()| true)
    }

    fn spend(&mut self, reading: &Reading) -> Result<(), Halt> {
        self.work += 4 + reading.frames.len();
        if self.work / WORK_PER_READING > self.max_readings {
            Err(Halt::TooManyReadings)
        } else {
            Ok(())
        }
    }
}
