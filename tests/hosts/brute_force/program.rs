//! Small random programs for two or three hosts.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

#[derive(Clone, Copy, Debug)]
pub enum Op {
    /// To this host. The packet is the number of this op.
    Send(usize),
    Receive,
    Sleep(u64),
    /// Appends the number of this op to the disk.
    Write,
    Sync,
}

/// Each bound is the most that one run may have.
#[derive(Clone, Copy, Debug, Default)]
pub struct Faults {
    pub reboots: usize,
    pub losses: usize,
    pub one_way_partitions: usize,
}

#[derive(Clone, Debug)]
pub struct Program {
    /// What each host does at each boot, before it exits.
    pub hosts: Vec<Vec<Op>>,
    pub latency: u64,
    pub faults: Faults,
}

/// What a host has seen, with the time since its boot.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Seen {
    Boot { disk: Vec<u32> },
    Packet { number: u32, uptime: u64 },
    Exit { uptime: u64 },
}

/// What each host has seen.
pub type Outcome = Vec<Vec<Seen>>;

pub fn number(host: usize, op: usize) -> u32 {
    (10 * host + op) as u32
}

impl Program {
    pub fn random(seed: u64, faults: Faults) -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let count = rng.random_range(2..=3);
        let mut hosts = vec![Vec::new(); count];
        for _ in 0..rng.random_range(1..=3) {
            let (from, to) = (rng.random_range(0..count), rng.random_range(0..count));
            hosts[from].push(Op::Send(to));
            hosts[to].push(Op::Receive);
        }
        for _ in 0..rng.random_range(1..=4) {
            let op = [Op::Sleep(1), Op::Sleep(2), Op::Write, Op::Write, Op::Sync];
            let ops = &mut hosts[rng.random_range(0..count)];
            ops.insert(rng.random_range(0..=ops.len()), op[rng.random_range(0..op.len())]);
        }
        Self { hosts, latency: rng.random_range(0..4_u64).saturating_sub(1), faults }
    }
}
