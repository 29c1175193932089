//! The port types of the cases.

use kompics_testing::prelude::*;

#[derive(Debug, Clone, PartialEq)]
pub struct Ping;

#[derive(Debug, Clone, PartialEq)]
pub struct Pong;

pub struct PingPong;

impl PortType for PingPong {
    type Request = Ping;
    type Indication = Pong;
}

pub struct Storage;

impl PortType for Storage {
    type Request = String;
    type Indication = bool;
}
