//! A teller that takes deposits from customers and keeps the balance in a database.

use std::collections::{HashSet, VecDeque};
use std::time::Duration;

use kompics_testing::prelude::*;

/// How long a customer waits for a receipt before asking again.
pub const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Deposit {
    pub id: u32,
    pub amount: u64,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Request {
    LogIn,
    Pay(Deposit),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Response {
    Welcome,
    Receipt { id: u32 },
}

pub struct Counter;

impl PortType for Counter {
    type Request = Request;
    type Indication = Response;
}

#[derive(Debug, Clone, PartialEq)]
pub enum Query {
    Read,
    Write(u64),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Balance(pub u64);

pub struct Storage;

impl PortType for Storage {
    type Request = Query;
    type Indication = Balance;
}

/// A deliberate mistake in the teller.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Bug {
    /// It reads the balance for one deposit while another has yet to write.
    LostUpdate,
    /// It books a deposit again when the customer asks again.
    DoubleBooking,
}

#[derive(Default)]
pub struct Teller {
    bug: Option<Bug>,
    /// The deposits that wait for the balance, oldest first.
    waiting: VecDeque<Deposit>,
    booked: HashSet<u32>,
}

impl Teller {
    pub fn new(bug: Option<Bug>) -> Self {
        Self { bug, ..Self::default() }
    }

    fn takes_turns(&self) -> bool {
        self.bug != Some(Bug::LostUpdate)
    }

    fn has_booked(&self, id: u32) -> bool {
        self.bug != Some(Bug::DoubleBooking) && self.booked.contains(&id)
    }
}

impl Component for Teller {}

#[async_trait]
impl Provide<Counter> for Teller {
    async fn handle(&mut self, request: Request, ctx: &mut Context<Self>) -> Handled {
        match request {
            Request::LogIn => ctx.reply::<Counter>(Response::Welcome),
            Request::Pay(Deposit { id, .. }) if self.has_booked(id) => {
                ctx.indicate::<Counter>(Response::Receipt { id });
            }
            // Its receipt is yet to come.
            Request::Pay(deposit) if self.waiting.contains(&deposit) => {}
            Request::Pay(deposit) => {
                if self.waiting.is_empty() || !self.takes_turns() {
                    ctx.request::<Storage>(Query::Read);
                }
                self.waiting.push_back(deposit);
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Require<Storage> for Teller {
    async fn handle(&mut self, Balance(balance): Balance, ctx: &mut Context<Self>) -> Handled {
        let Deposit { id, amount } = self.waiting.pop_front().ok_or("nobody asked for this")?;
        ctx.request::<Storage>(Query::Write(balance + amount));
        self.booked.insert(id);
        ctx.indicate::<Counter>(Response::Receipt { id });
        if !self.waiting.is_empty() && self.takes_turns() {
            ctx.request::<Storage>(Query::Read);
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Database {
    pub balance: u64,
}

impl Component for Database {}

#[async_trait]
impl Provide<Storage> for Database {
    async fn handle(&mut self, query: Query, ctx: &mut Context<Self>) -> Handled {
        match query {
            Query::Read => ctx.reply::<Storage>(Balance(self.balance)),
            Query::Write(balance) => self.balance = balance,
        }
        Ok(())
    }
}

/// Makes one deposit, and asks again until it has a receipt.
pub struct Customer {
    deposit: Deposit,
    is_logged_in: bool,
    retries: Option<Scheduled>,
}

#[derive(Debug, Clone)]
struct AskAgain;

impl Customer {
    pub fn logged_in(deposit: Deposit) -> Self {
        Self { deposit, is_logged_in: true, retries: None }
    }

    pub fn logged_out(deposit: Deposit) -> Self {
        Self { deposit, is_logged_in: false, retries: None }
    }

    pub fn is_served(&self) -> bool {
        self.is_logged_in && self.retries.is_none()
    }

    fn pay(&mut self, ctx: &mut Context<Self>) {
        ctx.request::<Counter>(Request::Pay(self.deposit));
        self.retries = Some(ctx.after(PATIENCE, AskAgain));
    }
}

#[async_trait]
impl Component for Customer {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        if self.is_logged_in {
            self.pay(ctx);
        } else {
            ctx.request::<Counter>(Request::LogIn);
        }
        Ok(())
    }
}

#[async_trait]
impl Require<Counter> for Customer {
    async fn handle(&mut self, response: Response, ctx: &mut Context<Self>) -> Handled {
        match response {
            Response::Welcome => {
                self.is_logged_in = true;
                self.pay(ctx);
            }
            Response::Receipt { id } => {
                if let Some(retries) = self.retries.take_if(|_| id == self.deposit.id) {
                    retries.cancel();
                }
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Receive<AskAgain> for Customer {
    async fn receive(&mut self, _: AskAgain, ctx: &mut Context<Self>) -> Handled {
        self.pay(ctx);
        Ok(())
    }
}
