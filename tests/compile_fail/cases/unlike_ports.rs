#[path = "../ports.rs"]
mod ports;

use kompics_testing::prelude::*;
use ports::*;

fn of_two_types(tc: &mut TestContext, server: &Provided<PingPong>, client: &Required<Storage>) {
    tc.connect(server, client);
}

fn of_one_side(tc: &mut TestContext, server: &Provided<PingPong>, other: &Provided<PingPong>) {
    tc.connect(server, other);
}

fn main() {}
