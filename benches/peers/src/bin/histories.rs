//! Prints what `History` and `porcupine-rs` take to check the same generated histories.
//!
//! Run it with `--release`.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use futures::FutureExt;
use kompics_testing::History;
use peak_alloc::PeakAlloc;
use porcupine_rs::{Model, Operation, check_operations_timeout};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// How long `porcupine-rs` may try. It has no other bound.
const PEER_LIMIT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug)]
enum Op {
    Read,
    Write(u32),
    CompareAndSwap(u32, u32),
}

/// A register. Each operation gives what it has found there, and a write gives 0.
fn apply(value: &mut u32, op: &Op) -> u32 {
    let found = *value;
    match *op {
        Op::Write(new) => *value = new,
        Op::CompareAndSwap(old, new) if old == found => *value = new,
        Op::Read | Op::CompareAndSwap(..) => {}
    }
    if matches!(op, Op::Write(_)) { 0 } else { found }
}

#[derive(Clone, Debug)]
struct Call {
    key: usize,
    op: Op,
    output: u32,
    start: i64,
    end: i64,
}

#[derive(Clone)]
struct Register;

impl Model for Register {
    type State = u32;
    type Op = Call;
    type Metadata = ();

    fn partition_operations(history: &[Operation<Self>]) -> Vec<Vec<Operation<Self>>> {
        let mut by_key = BTreeMap::<_, Vec<_>>::new();
        for operation in history {
            by_key.entry(operation.op.key).or_default().push(operation.clone());
        }
        by_key.into_values().collect()
    }

    fn init() -> u32 {
        0
    }

    fn step(state: &u32, call: &Call) -> (bool, u32) {
        let mut state = *state;
        (apply(&mut state, &call.op) == call.output, state)
    }
}

/// Each client starts a call, lets it take effect and returns, and a random one goes next.
fn generate(clients: usize, keys: usize, count: usize) -> Vec<Call> {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut values, mut calls) = (vec![0; keys], Vec::new());
    let mut running: Vec<Option<(usize, Op, i64, Option<u32>)>> = vec![None; clients];
    let mut started = 0;
    for now in 0.. {
        match &mut running[random.usize(..clients)] {
            _ if calls.len() == count => break,
            None if started == count => {}
            client @ None => {
                let (old, new) = (random.u32(..5), random.u32(..5));
                let op =
                    [Op::Read, Op::Write(new), Op::CompareAndSwap(old, new)][random.usize(..3)];
                (*client, started) = (Some((random.usize(..keys), op, now, None)), started + 1);
            }
            Some((key, op, _, output @ None)) => *output = Some(apply(&mut values[*key], op)),
            client @ &mut Some((key, op, start, Some(output))) => {
                calls.push(Call { key, op, output, start, end: now });
                *client = None;
            }
        }
    }
    calls
}

/// Ends the history with a read of what nobody has written, so that every order has to be tried.
fn spoil(mut calls: Vec<Call>) -> Vec<Call> {
    let start = calls.last().map_or(0, |call| call.end + 1);
    calls.push(Call { key: 0, op: Op::Read, output: 9, start, end: start + 1 });
    calls
}

fn record(calls: &[Call]) -> History<u32, (usize, Op), u32> {
    let history = History::new(0, |value, (_, op)| apply(value, op)).by_key(|(key, _)| *key);
    let mut polls: Vec<_> =
        (0..).zip(calls).flat_map(|(i, it)| [(it.start, i), (it.end, i)]).collect();
    polls.sort_unstable();
    let returning_at_second_poll = |call: &Call| {
        let output = call.output;
        history.record((call.key, call.op), async move {
            futures::pending!();
            output
        })
    };
    let mut futures: Vec<_> = calls.iter().map(returning_at_second_poll).map(Box::pin).collect();
    for (_, index) in polls {
        futures[index].as_mut().now_or_never();
    }
    history
}

/// The verdict, the best time of three if they are short, and the peak of the heap.
fn measure(check: impl Fn() -> String) -> String {
    HEAP.reset_peak_usage();
    let (before, mut best, mut verdict) = (HEAP.current_usage(), Duration::MAX, String::new());
    for _ in 0..3 {
        let began = Instant::now();
        verdict = check();
        best = best.min(began.elapsed());
        if best.as_secs() > 0 {
            break;
        }
    }
    format!("{verdict}, {best:.1?}, {:.2} MB", (HEAP.peak_usage() - before) as f64 / 1e6)
}

fn compare(name: &str, calls: &[Call]) {
    let history = record(calls);
    let ours = measure(|| {
        history.verify().map_or_else(|it| format!("{:?}", it.kind()), |()| "Ok".to_owned())
    });
    let operation = |call: &Call| Operation::<Register> {
        client_id: None,
        call_time: call.start,
        return_time: call.end,
        op: call.clone(),
        metadata: None,
    };
    let operations: Vec<_> = calls.iter().map(operation).collect();
    let peer = measure(|| format!("{:?}", check_operations_timeout(&operations, PEER_LIMIT)));
    println!("| {name} | {} | {ours} | {peer} |", calls.len());
}

fn main() {
    println!("| history | calls | `History` | `porcupine-rs` |\n| --- | --- | --- | --- |");
    for (clients, keys) in [(5, 1), (50, 10)] {
        for count in [1_000, 10_000] {
            let (name, calls) =
                (format!("{clients} clients, keys: {keys}"), generate(clients, keys, count));
            compare(&name, &calls);
            compare(&format!("{name}, last read wrong"), &spoil(calls));
        }
    }
    compare("50 clients, keys: 1", &generate(50, 1, 1_000));
}
