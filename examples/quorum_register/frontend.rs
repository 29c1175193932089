//! Reads and writes the register through a majority of its replicas.
//!
//! An operation has two phases. It queries a majority for the newest value, then stores a value at
//! a majority: the new one for a write, and for a read the one that it found, so that no later read
//! can return an older one.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use kompics_testing::prelude::*;

use crate::replica::{Reply, Request, Stamped, Storage};

pub const RETRY_PERIOD: Duration = Duration::from_millis(200);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operation {
    Read,
    Write(u32),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Done {
    Value(u32),
    Written,
}

pub struct Register;

impl PortType for Register {
    type Request = Operation;
    type Indication = Done;
}

pub struct Frontend {
    writer: u8,
    majority: usize,
    /// The first is the one that is running.
    operations: VecDeque<Operation>,
    phase: Option<Phase>,
}

struct Phase {
    request: Request,
    /// By replica, so that one which answers a retry too counts once.
    replies: BTreeMap<u8, Stamped>,
    retries: Scheduled,
}

#[derive(Debug, Clone)]
struct Retry(Request);

impl Frontend {
    /// Each frontend of one register needs a `writer` number of its own.
    pub fn new(writer: u8, replicas: usize) -> Self {
        Self { writer, majority: replicas / 2 + 1, operations: VecDeque::new(), phase: None }
    }

    fn start_next_operation(&mut self, ctx: &mut Context<Self>) {
        if self.phase.is_none() && !self.operations.is_empty() {
            self.start_phase(Request::Query { id: rand::random() }, ctx);
        }
    }

    fn start_phase(&mut self, request: Request, ctx: &mut Context<Self>) {
        ctx.request::<Storage>(request.clone());
        let retries = ctx.every(RETRY_PERIOD, Retry(request.clone()));
        self.phase = Some(Phase { request, replies: BTreeMap::new(), retries });
    }

    fn finish_phase(&mut self, phase: Phase, ctx: &mut Context<Self>) {
        phase.retries.cancel();
        let operation = self.operations[0];
        match phase.request {
            Request::Query { .. } => {
                let newest = phase.replies.into_values().max().unwrap_or_default();
                let stamped = match operation {
                    Operation::Read => newest,
                    Operation::Write(value) => {
                        Stamped { version: newest.version + 1, writer: self.writer, value }
                    }
                };
                self.start_phase(Request::Store { id: rand::random(), stamped }, ctx);
            }
            Request::Store { stamped, .. } => {
                ctx.indicate::<Register>(match operation {
                    Operation::Read => Done::Value(stamped.value),
                    Operation::Write(_) => Done::Written,
                });
                self.operations.pop_front();
                self.start_next_operation(ctx);
            }
        }
    }
}

impl Component for Frontend {}

#[async_trait]
impl Provide<Register> for Frontend {
    async fn handle(&mut self, operation: Operation, ctx: &mut Context<Self>) -> Handled {
        self.operations.push_back(operation);
        self.start_next_operation(ctx);
        Ok(())
    }
}

#[async_trait]
impl Require<Storage> for Frontend {
    async fn handle(&mut self, reply: Reply, ctx: &mut Context<Self>) -> Handled {
        // A reply to an earlier phase says nothing about this one.
        if let Some(phase) = self.phase.as_mut().filter(|phase| phase.request.id() == reply.id) {
            phase.replies.insert(reply.replica, reply.stamped);
        }
        if let Some(phase) = self.phase.take_if(|phase| phase.replies.len() >= self.majority) {
            self.finish_phase(phase, ctx);
        }
        Ok(())
    }
}

#[async_trait]
impl Receive<Retry> for Frontend {
    async fn receive(&mut self, Retry(request): Retry, ctx: &mut Context<Self>) -> Handled {
        ctx.request::<Storage>(request);
        Ok(())
    }
}
