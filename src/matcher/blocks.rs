//! Committing a reading to the iterations that it is in, or letting it leave them.

use std::sync::Arc;

use super::program::Program;
use super::reading::{Batch, Reading};
use crate::base::{FastSet, lock};
use crate::spec::{Captures, Hook, Panic};

/// The `on_enter` hooks that the last step has set off, each with the position of its block.
#[derive(Default)]
pub(super) struct Entered<'s>(Vec<(usize, &'s Hook, Captures)>);

impl<'s> Entered<'s> {
    /// Records a step inside the reading's outermost `depth` blocks.
    #[inline]
    pub(super) fn commit(&mut self, program: &Program<'s>, reading: &mut Reading, depth: usize) {
        if program.has_hooks {
            let frames = reading.uncommitted().skip(reading.frames.len() - depth);
            let blocks: Vec<usize> = frames.map(|frame| frame.enter).collect();
            for enter in blocks.into_iter().rev() {
                for hook in &program.block_at(enter).block.hooks {
                    if !self.0.iter().any(|(_, known, _)| Arc::ptr_eq(&known.run, &hook.run)) {
                        self.0.push((enter, hook, reading.captures.clone()));
                    }
                }
            }
        }
        reading.stepped = reading.stepped.max(depth as u32);
    }

    /// Branches commit before the blocks around them, whose hooks have to run first.
    pub(super) fn put_outermost_first(&mut self) {
        self.0.sort_by_key(|(enter, ..)| *enter);
    }

    #[inline]
    pub(super) fn run(&mut self) -> Result<(), Panic> {
        if !self.0.is_empty() {
            for (_, hook, captures) in self.0.drain(..) {
                captures.call("`on_enter`", hook.line, || lock(&hook.run)())?;
            }
        }
        Ok(())
    }
}

/// Tolerating does not commit a reading to an optional iteration: it may still leave the block.
///
/// Readings that share a frame would leave it as duplicates, so this remembers the frames that
/// were left. It knows them by address: the readings have to outlive it.
#[derive(Default)]
pub(super) struct Leavers(FastSet<(usize, Option<usize>, [u32; 2], Batch)>);

impl Leavers {
    /// The reading after leaving each such block, innermost first.
    pub(super) fn of(&mut self, program: &Program<'_>, reading: &Reading) -> Vec<Reading> {
        let mut leavers = Vec::new();
        let mut outside: Option<Reading> = None;
        for (frame, address) in reading.uncommitted().zip(reading.frames.addresses()) {
            let it = program.block_at(frame.enter);
            let outside = outside.get_or_insert_with(|| reading.clone());
            outside.leave_block(frame.enter + it.length);
            if frame.done.may_leave(it.block.times) {
                let groups = outside.groups.addresses().next();
                let depths = [reading.stepped, outside.timed_depth];
                if !self.0.insert((address, groups, depths, reading.batch)) {
                    break;
                }
                leavers.push(outside.clone());
            }
        }
        leavers
    }
}
