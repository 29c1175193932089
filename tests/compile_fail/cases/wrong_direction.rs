#[path = "../ports.rs"]
mod ports;

use kompics_testing::prelude::*;
use ports::*;

fn expecting(server: &Provided<PingPong>) -> Spec {
    expect(server.sends(Ping))
}

fn triggering(server: &Provided<PingPong>) -> Spec {
    trigger(server, Pong)
}

fn main() {}
