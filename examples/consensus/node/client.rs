//! A client that increments its counter and reads it back, in turn, and retries on silence.

use super::machine::{Input, Machine};
use super::packet::{Address, Body, Operation, Packet, Request, SERVERS};

/// At one a tick, they outlast the faults of a test.
pub const REQUESTS: usize = 12;
const RETRY_TICKS: usize = 2;

pub struct Client {
    address: Address,
    /// The count in the reply to each request so far.
    pub counts: Vec<usize>,
    /// The ticks since the open request was first sent, if there is one.
    waited: Option<usize>,
    /// Each packet goes to the next server, which spreads the load and avoids one that is cut off.
    next_server: usize,
}

impl Client {
    pub fn new(address: Address) -> Self {
        Self { address, counts: vec![], waited: None, next_server: address as usize }
    }

    pub fn is_done(&self) -> bool {
        self.counts.len() == REQUESTS
    }

    fn request(&mut self, attempt: usize) -> Packet {
        let number = self.counts.len();
        let operation = [Operation::Increment, Operation::Read][number % 2];
        let request = Request { client: self.address, number, attempt, operation };
        let to = SERVERS[self.next_server % SERVERS.len()];
        self.next_server += 1;
        Packet { from: self.address, to, body: Body::Request(request) }
    }
}

impl Machine for Client {
    fn step(&mut self, input: Input, outbox: &mut Vec<Packet>) {
        match input {
            Input::Tick if !self.is_done() => {
                let waited = self.waited.map_or(0, |ticks| ticks + 1);
                self.waited = Some(waited);
                if waited.is_multiple_of(RETRY_TICKS) {
                    outbox.push(self.request(waited / RETRY_TICKS));
                }
            }
            Input::Packet(Packet { body: Body::Reply { number, count }, .. })
                if number == self.counts.len() =>
            {
                self.counts.push(count);
                self.waited = None;
            }
            _ => {}
        }
    }
}
