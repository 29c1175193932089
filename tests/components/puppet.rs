//! A component that does what it is told, so that each test shows its behaviour in place.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use kompics_testing::prelude::*;
use tokio::time::sleep;

use crate::support::ms;

/// Times are in milliseconds.
#[derive(Debug, Clone, PartialEq)]
pub enum Order {
    Say(u32),
    Reply(u32),
    /// Adds the number to `Puppet::notes`, and sends nothing.
    Note(u32),
    Panic(&'static str),
    /// Returns a `ParseIntError`.
    Fail,
    Sleep(u64),
    /// Keeps the thread busy, in real time.
    Burn(u64),
    Hang,
    After(u64, Box<Order>),
    Every(u64, Box<Order>),
    /// Spawns a future that sleeps, and then brings the order.
    Spawn(u64, Box<Order>),
    SpawnPanic(u64),
    /// Cancels the timer or future with this index, in the order of creation.
    Cancel(usize),
    All(Vec<Order>),
}

pub fn after(delay: u64, order: Order) -> Order {
    Order::After(delay, Box::new(order))
}

pub fn every(period: u64, order: Order) -> Order {
    Order::Every(period, Box::new(order))
}

pub fn spawn(delay: u64, order: Order) -> Order {
    Order::Spawn(delay, Box::new(order))
}

pub fn all(orders: impl IntoIterator<Item = Order>) -> Order {
    Order::All(orders.into_iter().collect())
}

/// Each way in which a component can say `n` after a delay.
pub fn delayed_sayings(delay: u64, n: u32) -> [Order; 3] {
    let say = || Order::Say(n);
    [after(delay, say()), spawn(delay, say()), all([Order::Sleep(delay), say()])]
}

pub struct Orders;

impl PortType for Orders {
    type Request = Order;
    type Indication = u32;
}

/// What several components did, in order. It outlives them.
#[derive(Clone, Default)]
pub struct Journal(Arc<Mutex<Vec<String>>>);

impl Journal {
    pub fn write(&self, name: &str, what: &str) {
        self.0.lock().unwrap().push(format!("{name} {what}"));
    }

    /// The entries since the last call.
    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

#[derive(Default)]
pub struct Puppet {
    pub notes: Vec<u32>,
    on_start: Option<Order>,
    on_stop: Option<Order>,
    panics_in_drop: bool,
    journal: Option<(&'static str, Journal)>,
    scheduled: Vec<Scheduled>,
}

impl Puppet {
    pub fn starting_with(mut self, order: Order) -> Self {
        self.on_start = Some(order);
        self
    }

    pub fn stopping_with(mut self, order: Order) -> Self {
        self.on_stop = Some(order);
        self
    }

    pub fn panicking_in_drop(mut self) -> Self {
        self.panics_in_drop = true;
        self
    }

    pub fn writing(mut self, name: &'static str, journal: &Journal) -> Self {
        self.journal = Some((name, journal.clone()));
        self
    }

    fn write(&self, what: &str) {
        if let Some((name, journal)) = &self.journal {
            journal.write(name, what);
        }
    }

    async fn obey(&mut self, order: Option<Order>, ctx: &mut Context<Self>) -> Handled {
        let mut stack = Vec::from_iter(order);
        while let Some(order) = stack.pop() {
            match order {
                Order::Say(n) => ctx.indicate::<Orders>(n),
                Order::Reply(n) => ctx.reply::<Orders>(n),
                Order::Note(n) => {
                    self.notes.push(n);
                    self.write(&format!("notes {n}"));
                }
                Order::Panic(message) => panic!("{message}"),
                Order::Fail => self.notes.push("x".parse()?),
                Order::Sleep(time) => sleep(ms(time)).await,
                Order::Burn(time) => {
                    let start = Instant::now();
                    while start.elapsed() < ms(time) {}
                }
                Order::Hang => std::future::pending().await,
                Order::After(delay, order) => self.scheduled.push(ctx.after(ms(delay), *order)),
                Order::Every(period, order) => self.scheduled.push(ctx.every(ms(period), *order)),
                Order::Spawn(delay, order) => self.scheduled.push(ctx.spawn(async move {
                    if delay > 0 {
                        sleep(ms(delay)).await;
                    }
                    *order
                })),
                Order::SpawnPanic(delay) => self.scheduled.push(ctx.spawn::<Order>(async move {
                    sleep(ms(delay)).await;
                    panic!("the future blew up")
                })),
                Order::Cancel(index) => self.scheduled[index].cancel(),
                Order::All(orders) => stack.extend(orders.into_iter().rev()),
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Component for Puppet {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.write("starts");
        let order = self.on_start.take();
        self.obey(order, ctx).await
    }

    async fn on_stop(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.write("stops");
        let order = self.on_stop.take();
        self.obey(order, ctx).await
    }
}

#[async_trait]
impl Provide<Orders> for Puppet {
    async fn handle(&mut self, order: Order, ctx: &mut Context<Self>) -> Handled {
        self.obey(Some(order), ctx).await
    }
}

#[async_trait]
impl Receive<Order> for Puppet {
    async fn receive(&mut self, order: Order, ctx: &mut Context<Self>) -> Handled {
        self.obey(Some(order), ctx).await
    }
}

impl Drop for Puppet {
    fn drop(&mut self) {
        assert!(!self.panics_in_drop, "dropped badly");
    }
}

/// Collects what a puppet says.
#[derive(Default)]
pub struct Audience {
    pub heard: Vec<u32>,
}

impl Component for Audience {}

#[async_trait]
impl Require<Orders> for Audience {
    async fn handle(&mut self, n: u32, _: &mut Context<Self>) -> Handled {
        self.heard.push(n);
        Ok(())
    }
}

/// A context with this puppet under test.
pub fn staged(puppet: Puppet) -> (TestContext, ComponentRef<Puppet>, Provided<Orders>) {
    let mut tc = TestContext::new();
    let puppet = tc.under_test(puppet);
    let port = puppet.provided();
    (tc, puppet, port)
}

/// A context with a puppet under test that carries out `order` when it starts.
pub fn starting(order: Order) -> (TestContext, ComponentRef<Puppet>, Provided<Orders>) {
    staged(Puppet::default().starting_with(order))
}

/// A context with a puppet under test that waits for orders.
pub fn idle() -> (TestContext, ComponentRef<Puppet>, Provided<Orders>) {
    staged(Puppet::default())
}

/// Connects a new peer to `port`.
pub fn audience(
    tc: &mut TestContext,
    port: &Provided<Orders>,
) -> (ComponentRef<Audience>, Required<Orders>) {
    let audience = tc.peer(Audience::default());
    let required = audience.required();
    tc.connect(port, &required);
    (audience, required)
}
