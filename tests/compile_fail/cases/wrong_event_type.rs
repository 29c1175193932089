#[path = "../ports.rs"]
mod ports;

use kompics_testing::prelude::*;
use ports::*;

fn spec(server: &Provided<PingPong>) -> Spec {
    expect(server.sends("pong"))
}

fn main() {}
