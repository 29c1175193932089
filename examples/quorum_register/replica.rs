//! One copy of the register, and the messages that reach it.

use kompics_testing::prelude::*;

/// A value with its place in the order of writes. The writer's number breaks a tie.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamped {
    pub version: u64,
    pub writer: u8,
    pub value: u32,
}

/// Replicas answer both kinds with what they then hold, so a repeated request does no harm.
#[derive(Debug, Clone, PartialEq)]
pub enum Request {
    Query { id: u64 },
    Store { id: u64, stamped: Stamped },
}

impl Request {
    pub fn id(&self) -> u64 {
        match self {
            Self::Query { id } | Self::Store { id, .. } => *id,
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Reply {
    pub id: u64,
    pub replica: u8,
    pub stamped: Stamped,
}

pub struct Storage;

impl PortType for Storage {
    type Request = Request;
    type Indication = Reply;
}

pub struct Replica {
    number: u8,
    pub stamped: Stamped,
}

impl Replica {
    pub fn new(number: u8) -> Self {
        Self { number, stamped: Stamped::default() }
    }
}

impl Component for Replica {}

#[async_trait]
impl Provide<Storage> for Replica {
    async fn handle(&mut self, request: Request, ctx: &mut Context<Self>) -> Handled {
        if let Request::Store { stamped, .. } = request {
            self.stamped = self.stamped.max(stamped);
        }
        let reply = Reply { id: request.id(), replica: self.number, stamped: self.stamped };
        ctx.reply::<Storage>(reply);
        Ok(())
    }
}
