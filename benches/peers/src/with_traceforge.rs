//! Searches a protocol with TraceForge: a thread for each node, over its FIFO channels.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};

use traceforge::coverage::ExecutionObserver;
use traceforge::monitor_types::EndCondition;
use traceforge::thread::{self, ThreadId};
use traceforge::{
    Config, ConsType, CoverageInfo, ExecutionId, SchedulePolicy, recv_msg_block,
    recv_tagged_msg_block, send_msg,
};

use crate::machines::{Machine, NodeId, Protocol};
use crate::measurement::{Covered, Found};

/// What the threads record for the observer. They never read it, so it hides no dependency.
struct Record<M> {
    nodes: Vec<M>,
    is_violated: bool,
    executions: usize,
}

type SharedRecord<M> = Arc<Mutex<Record<M>>>;

/// Unwinds out of `verify`, whose own ways to stop early print to standard output.
struct Stop;

/// Checks the final states, which no thread can do: none knows that the others are done.
struct Observer<M> {
    record: SharedRecord<M>,
    max_executions: usize,
}

impl<M: Machine> ExecutionObserver for Observer<M> {
    fn after(&mut self, _: ExecutionId, end: &EndCondition, _: CoverageInfo) {
        let mut record = self.record.lock().unwrap();
        record.executions += 1;
        if matches!(end, EndCondition::AllThreadsCompleted) {
            record.is_violated |= M::check_final(&record.nodes).is_err();
        }
        if record.is_violated || record.executions == self.max_executions {
            drop(record);
            resume_unwind(Box::new(Stop));
        }
    }
}

fn run_node<M: Machine>(id: NodeId, mut machine: M, record: &SharedRecord<M>) {
    let main = thread::main_thread_id();
    let threads: Vec<ThreadId> = recv_tagged_msg_block(move |sender, _| sender == main);
    let mut outcome = Ok(machine.start());
    while let Ok(sends) = outcome {
        record.lock().unwrap().nodes[id].clone_from(&machine);
        sends.into_iter().for_each(|(to, message)| send_msg(threads[to], (id, message)));
        let (from, message) = recv_msg_block::<(NodeId, M::Message)>();
        outcome = machine.receive(from, message);
    }
    record.lock().unwrap().is_violated = true;
}

fn run_once<M: Machine>(nodes: &[M], record: &SharedRecord<M>) {
    let spawn = |(id, machine)| {
        let record = Arc::clone(record);
        thread::spawn_daemon(move || run_node(id, machine, &record)).thread().id()
    };
    let threads: Vec<_> = nodes.iter().cloned().enumerate().map(spawn).collect();
    threads.iter().for_each(|&thread| send_msg(thread, threads.clone()));
}

/// How far the search came, and whether its last execution failed.
fn search<M: Machine>(
    protocol: &Protocol<M>,
    policy: SchedulePolicy,
    seed: u64,
    max_executions: usize,
) -> (Covered, bool) {
    let nodes = protocol.nodes.clone();
    let record = Record { nodes: nodes.clone(), is_violated: false, executions: 0 };
    let record = Arc::new(Mutex::new(record));
    let config = Config::builder()
        .with_cons_type(ConsType::FIFO)
        .with_policy(policy)
        .with_seed(seed)
        .with_progress_report(usize::MAX)
        .with_callback(Box::new(Observer { record: Arc::clone(&record), max_executions }))
        .build();
    let shared = Arc::clone(&record);
    let verify = || traceforge::verify(config, move || run_once(&nodes, &shared));
    let is_exhaustive = match catch_unwind(AssertUnwindSafe(verify)) {
        Ok(_) => true,
        Err(payload) if payload.is::<Stop>() => false,
        Err(payload) => resume_unwind(payload),
    };
    let record = record.lock().unwrap();
    (Covered { count: record.executions, is_exhaustive }, record.is_violated)
}

/// Uses the arbitrary policy, as the default one ignores the seed.
pub fn find_bug<M: Machine>(protocol: &Protocol<M>, seed: u64, max_runs: usize) -> Option<Found> {
    let (covered, is_violated) = search(protocol, SchedulePolicy::Arbitrary, seed, max_runs);
    is_violated.then_some(Found { count: covered.count, departures: None })
}

pub fn cover<M: Machine>(protocol: &Protocol<M>, max_runs: usize) -> Covered {
    let (covered, is_violated) = search(protocol, SchedulePolicy::default(), 0, max_runs);
    assert!(!is_violated, "a correct protocol failed under TraceForge");
    covered
}
