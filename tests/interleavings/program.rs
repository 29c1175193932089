//! Small random programs, whose outcome shows the order in which they ran.

use std::sync::{Arc, Mutex};

use futures::FutureExt;
use futures::future::{BoxFuture, join_all};
use kompics_testing::{cancellable, choose, spawn, tracked};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::enumerator::enumerate;
use crate::support::ms;

/// A program with more orders than this would make the tests slow.
const MOST_ORDERS: usize = 24;

#[derive(Clone, Copy, Debug)]
pub enum Op {
    Read,
    Write,
    ReadyAwait,
    Yield,
    Sleep(u64),
    Choose,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub actors: Vec<Vec<Op>>,
    /// Whether the first actor is cancellable. It then writes when it is dropped.
    pub cancels: bool,
    pub preemptions: usize,
}

/// The shared cell, and what each actor has read or chosen.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Outcome {
    cell: usize,
    seen: [Vec<usize>; 3],
}

impl Outcome {
    pub fn read(&mut self, actor: usize) {
        self.note(actor, self.cell);
    }

    pub fn write(&mut self, actor: usize) {
        self.cell = self.cell * 4 + actor + 1;
    }

    pub fn note(&mut self, actor: usize, value: usize) {
        self.seen[actor].push(value);
    }
}

pub type Memory = Arc<Mutex<Outcome>>;

struct WriteOnDrop(Memory);

impl Drop for WriteOnDrop {
    fn drop(&mut self) {
        self.0.lock().unwrap().write(0);
    }
}

impl Program {
    pub fn random(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        loop {
            let program = Self {
                actors: (0..rng.random_range(2..=3)).map(|_| random_ops(&mut rng)).collect(),
                cancels: rng.random_bool(0.3),
                preemptions: rng.random_range(0..=2),
            };
            if enumerate(&program).len() <= MOST_ORDERS {
                return program;
            }
        }
    }

    /// An actor's code, with no wrapper unless it is cancellable.
    pub fn actor(&self, actor: usize, memory: &Memory) -> BoxFuture<'static, ()> {
        let code = perform(self.actors[actor].clone(), actor, Arc::clone(memory));
        if !self.is_cancellable(actor) {
            return code.boxed();
        }
        let guard = WriteOnDrop(Arc::clone(memory));
        let guarded = async move {
            let _guard = guard;
            code.await;
        };
        cancellable(guarded).map(drop).boxed()
    }

    pub fn is_cancellable(&self, actor: usize) -> bool {
        self.cancels && actor == 0
    }

    /// All actors, as tracked futures in one `join`.
    pub fn joined(&self, memory: &Memory) -> BoxFuture<'static, ()> {
        let wrap = |actor| match self.is_cancellable(actor) {
            true => self.actor(actor, memory),
            false => tracked(self.actor(actor, memory)).boxed(),
        };
        join_all((0..self.actors.len()).map(wrap)).map(drop).boxed()
    }

    pub fn spawn_all(&self, memory: &Memory) {
        for actor in 0..self.actors.len() {
            match self.is_cancellable(actor) {
                true => tokio::spawn(self.actor(actor, memory)),
                false => spawn(self.actor(actor, memory)),
            };
        }
    }
}

fn random_ops(rng: &mut StdRng) -> Vec<Op> {
    let mut ops = Vec::new();
    for _ in 0..rng.random_range(1..=3) {
        ops.push(match rng.random_range(0..12) {
            0..6 => Op::ReadyAwait,
            6..8 => Op::Yield,
            8..10 => Op::Sleep(rng.random_range(1..=2)),
            _ => Op::Choose,
        });
        ops.push(if rng.random_bool(0.7) { Op::Write } else { Op::Read });
    }
    ops.split_off(rng.random_range(0..2))
}

async fn perform(ops: Vec<Op>, actor: usize, memory: Memory) {
    let free = tokio::sync::Mutex::new(());
    for op in ops {
        match op {
            Op::Read => memory.lock().unwrap().read(actor),
            Op::Write => memory.lock().unwrap().write(actor),
            Op::ReadyAwait => drop(free.lock().await),
            Op::Yield => tokio::task::yield_now().await,
            Op::Sleep(time) => tokio::time::sleep(ms(time)).await,
            Op::Choose => memory.lock().unwrap().note(actor, choose(0..2)),
        }
    }
}
