//! The wrapper around `omnipaxos`: it proposes requests, applies those decided, and replies.
//!
//! With no features the library draws no random numbers, reads no clock and has no `HashMap`. Its
//! time is the calls of `tick`. The maps here are `BTreeMap`s, so a run repeats exactly.

use std::collections::BTreeMap;

use omnipaxos::messages::Message;
use omnipaxos::util::LogEntry;
use omnipaxos::{ClusterConfig, OmniPaxos, ServerConfig};

use super::bug::Bug;
use super::counters::Counters;
use super::disk::Disk;
use super::links::Links;
use super::machine::{Input, Machine};
use super::packet::{Address, Body, Operation, Packet, Request, SERVERS};

const RESEND_TICKS: u64 = 3;
/// How often a server with [`Bug::ReplyBeforeWrite`] syncs.
const SYNC_TICKS: u64 = 4;
/// The default reserves room for 100,000 messages, which every run would pay for.
const MESSAGE_BUFFER: usize = 8;

pub struct Server {
    /// The requests that this server has applied, in order.
    pub decided: Vec<Request>,
    paxos: OmniPaxos<Request, Disk>,
    disk: Disk,
    links: Links,
    counters: Counters,
    /// The number of the request for which each client awaits this server's reply.
    awaited: BTreeMap<Address, usize>,
    messages: Vec<Message<Request>>,
    ticks: u64,
    bug: Option<Bug>,
}

impl Server {
    pub fn new(address: Address, bug: Option<Bug>) -> Self {
        Self::boot(address, Disk::new(bug), bug)
    }

    /// The server that boots from this one's disk after a crash.
    pub fn recover(&self) -> Self {
        Self::boot(self.paxos.get_pid(), self.disk.after_crash(), self.bug)
    }

    /// The round of the leader that it follows. The first leader's is 1.
    pub fn round(&self) -> u32 {
        self.paxos.get_promise().n
    }

    fn boot(address: Address, disk: Disk, bug: Option<Bug>) -> Self {
        let cluster =
            ClusterConfig { configuration_id: 1, nodes: SERVERS.into(), flexible_quorum: None };
        let server = ServerConfig {
            pid: address,
            resend_message_tick_timeout: RESEND_TICKS,
            buffer_size: MESSAGE_BUFFER,
            ..ServerConfig::default()
        };
        Self {
            decided: vec![],
            paxos: cluster.build_for_server(server, disk.clone()).expect("a valid configuration"),
            links: Links::new(disk.boots()),
            disk,
            counters: Counters::new(bug),
            awaited: BTreeMap::new(),
            messages: vec![],
            ticks: 0,
            bug,
        }
    }

    fn receive(&mut self, packet: Packet, outbox: &mut Vec<Packet>) {
        match packet.body {
            Body::Request(request) if self.answers_alone(request) => {
                outbox.push(self.reply_to(request));
            }
            Body::Request(request) => {
                self.awaited.insert(request.client, request.number);
                self.paxos.append(request).expect("the cluster is never reconfigured");
            }
            Body::Paxos(stamp, message) if self.links.admit(packet.from, stamp) => {
                self.paxos.handle_incoming(message);
            }
            Body::Paxos(..) | Body::Reply { .. } => {}
        }
    }

    fn answers_alone(&self, request: Request) -> bool {
        self.bug == Some(Bug::StaleRead)
            && request.operation == Operation::Read
            && self.paxos.get_current_leader() == Some((self.paxos.get_pid(), true))
    }

    fn reply_to(&self, Request { client, number, .. }: Request) -> Packet {
        let body = Body::Reply { number, count: self.counters.count(client) };
        Packet { from: self.paxos.get_pid(), to: client, body }
    }

    fn apply_decided(&mut self, outbox: &mut Vec<Packet>) {
        for entry in self.paxos.read_decided_suffix(self.decided.len()).unwrap_or_default() {
            let LogEntry::Decided(request) = entry else { unreachable!("the log is never cut") };
            self.decided.push(request);
            self.counters.apply(request);
            if self.awaited.get(&request.client) == Some(&request.number) {
                self.awaited.remove(&request.client);
                outbox.push(self.reply_to(request));
            }
        }
    }

    fn send_messages(&mut self, outbox: &mut Vec<Packet>) {
        self.paxos.take_outgoing_messages(&mut self.messages);
        outbox.extend(self.messages.drain(..).map(|message| Packet {
            from: message.get_sender(),
            to: message.get_receiver(),
            body: Body::Paxos(self.links.next_stamp(), message),
        }));
    }
}

impl Machine for Server {
    fn step(&mut self, input: Input, outbox: &mut Vec<Packet>) {
        let mut must_sync = self.bug != Some(Bug::ReplyBeforeWrite);
        match input {
            Input::Start => {}
            Input::Tick => {
                self.paxos.tick();
                self.ticks += 1;
                must_sync |= self.ticks.is_multiple_of(SYNC_TICKS);
            }
            Input::Packet(packet) => self.receive(packet, outbox),
        }
        if must_sync {
            self.disk.sync();
        }
        self.apply_decided(outbox);
        self.send_messages(outbox);
    }
}
