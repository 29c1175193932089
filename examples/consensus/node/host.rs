//! Runs a machine as a component, with a port to the network and a timer.

use kompics_testing::prelude::*;

use super::machine::{Input, Machine, TICK};
use super::packet::Packet;

pub struct Wire;

impl PortType for Wire {
    type Request = Packet;
    type Indication = Packet;
}

pub struct Host<M> {
    pub machine: M,
    outbox: Vec<Packet>,
}

#[derive(Clone, Debug)]
struct Tick;

impl<M: Machine> Host<M> {
    pub fn new(machine: M) -> Self {
        Self { machine, outbox: vec![] }
    }

    fn step(&mut self, input: Input, ctx: &mut Context<Self>) -> Handled {
        self.machine.step(input, &mut self.outbox);
        self.outbox.drain(..).for_each(|packet| ctx.request::<Wire>(packet));
        Ok(())
    }
}

#[async_trait]
impl<M: Machine> Component for Host<M> {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.every(TICK, Tick);
        self.step(Input::Start, ctx)
    }
}

#[async_trait]
impl<M: Machine> Receive<Tick> for Host<M> {
    async fn receive(&mut self, _: Tick, ctx: &mut Context<Self>) -> Handled {
        self.step(Input::Tick, ctx)
    }
}

#[async_trait]
impl<M: Machine> Require<Wire> for Host<M> {
    async fn handle(&mut self, packet: Packet, ctx: &mut Context<Self>) -> Handled {
        self.step(Input::Packet(packet), ctx)
    }
}
