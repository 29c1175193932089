#[path = "../ports.rs"]
mod ports;

use kompics_testing::prelude::*;
use ports::*;

fn spec(server: &Provided<PingPong>) -> Spec {
    seq((trigger(server, Ping), server.sends(Pong)))
}

fn main() {}
