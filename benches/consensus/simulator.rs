//! The random simulator that a user would otherwise keep: the same nodes, faults and properties.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::node::machine::{Input, Machine, TICK};
use super::node::{Bug, CLIENTS, Client, SERVERS, Server};
use super::spec::{agree, is_exact};

const STORM: Duration = TICK.saturating_mul(10);
const RECOVERY: Duration = TICK.saturating_mul(50);
const MAX_DELAY: Duration = TICK.saturating_mul(3);
const MAX_LATENCY: Duration = Duration::from_millis(2);
/// About how many packets are sent while faults are allowed.
const STORM_PACKETS: usize = 250;

/// One run with one fault of each kind. An error names the property that broke.
pub fn simulate(bug: Option<Bug>, seed: u64) -> Result<(), &'static str> {
    let mut rng = SmallRng::seed_from_u64(seed);
    let mut servers = SERVERS.map(|address| Server::new(address, bug));
    let mut clients = CLIENTS.map(Client::new);
    let [lost, copied, delayed] = [(); 3].map(|()| rng.random_range(0..STORM_PACKETS));
    let [restart, cut, heal] = [(); 3].map(|()| rng.random_range(Duration::ZERO..STORM));
    let (partition, sides) = (cut.min(heal)..cut.max(heal), rng.random::<u64>());
    let mut restart = Some((restart, rng.random_range(0..servers.len())));

    let mut queue = BTreeMap::new();
    let mut scheduled = 0..;
    let mut schedule = |queue: &mut BTreeMap<_, _>, at, to, input| {
        queue.insert((at, scheduled.next()), (to, input));
    };
    for address in SERVERS.into_iter().chain(CLIENTS) {
        schedule(&mut queue, Duration::ZERO, address, Input::Start);
        schedule(&mut queue, TICK, address, Input::Tick);
    }
    let (mut last_arrivals, mut outbox, mut sent) = (BTreeMap::new(), vec![], 0);
    while let Some(((now, _), (to, input))) = queue.pop_first() {
        if let Some((_, index)) = restart.take_if(|(at, _)| *at <= now) {
            servers[index] = servers[index].recover();
            schedule(&mut queue, now, SERVERS[index], Input::Start);
        }
        let is_cut = |from| partition.contains(&now) && (sides >> from ^ sides >> to) & 1 == 1;
        match &input {
            Input::Tick => schedule(&mut queue, now + TICK, to, Input::Tick),
            Input::Packet(packet) if is_cut(packet.from) => continue,
            _ => {}
        }
        match SERVERS.iter().position(|&address| address == to) {
            Some(index) => servers[index].step(input, &mut outbox),
            None => clients[(to - CLIENTS[0]) as usize].step(input, &mut outbox),
        }
        for packet in outbox.drain(..) {
            let is_hit = |number| now < STORM && sent == number;
            let latency = if is_hit(delayed) { MAX_DELAY } else { MAX_LATENCY };
            let at = last_arrivals.entry((packet.from, packet.to)).or_insert(now);
            *at = (now + rng.random_range(Duration::ZERO..latency)).max(*at);
            if is_hit(copied) {
                let at = *at + rng.random_range(Duration::ZERO..MAX_DELAY);
                schedule(&mut queue, at, packet.to, Input::Packet(packet.clone()));
            }
            if !is_hit(lost) {
                schedule(&mut queue, *at, packet.to, Input::Packet(packet));
            }
            sent += 1;
        }
        if !agree(&servers.each_ref().map(|server| &server.decided)) {
            return Err("agreement");
        } else if !clients.iter().all(|client| is_exact(&client.counts)) {
            return Err("exact counts");
        } else if now >= STORM && clients.iter().all(Client::is_done) {
            return Ok(());
        } else if now > STORM + RECOVERY {
            break;
        }
    }
    Err("progress")
}
