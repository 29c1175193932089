//! What a handler can send, now or later.

use std::any::{TypeId, type_name};
use std::fmt::Debug;
use std::future::poll_fn;
use std::panic::Location;
use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;

use super::cell::{Actor, Cell, PortKey};
use super::context::{Context, WithContext};
use super::handlers::{Component, PortType, Provide, Receive, Require};
use super::links::Cached;
use super::mailbox::Handler;
use super::port::{Provided, Required};
use super::route::Route;
use super::routing::Port;
use super::scheduled::Scheduled;
use crate::base::{Event, Payload, downcast, short_type_name};

/// # Sending
impl<C: Component> Context<C> {
    /// Sends an indication on every channel of a provided port.
    pub fn indicate<P: PortType>(&mut self, event: P::Indication)
    where
        C: Provide<P>,
    {
        let port = |cell: &_| Provided::<P>::of::<C>(cell).port;
        self.send((TypeId::of::<P>(), true), port, Box::new(event), Route::default());
    }

    /// Sends a request on every channel of a required port.
    pub fn request<P: PortType>(&mut self, event: P::Request)
    where
        C: Require<P>,
    {
        let port = |cell: &_| Required::<P>::of::<C>(cell).port;
        self.send((TypeId::of::<P>(), false), port, Box::new(event), Route::default());
    }

    /// Sends an indication only on the channel that brought the request being handled.
    ///
    /// The reply to a triggered request is observed, and goes to nobody.
    ///
    /// # Panics
    ///
    /// In any handler but that of `Provide<P>`, which makes it a fault.
    #[track_caller]
    pub fn reply<P: PortType>(&mut self, event: P::Indication)
    where
        C: Provide<P>,
    {
        let route = match &self.request {
            Some((port_type, route)) if *port_type == TypeId::of::<P>() => route.reversed(),
            _ => panic!(
                "`ctx.reply` at {} has no {} request to reply to; use `ctx.indicate` here",
                Location::caller(),
                short_type_name(type_name::<P>()),
            ),
        };
        let port = |cell: &_| Provided::<P>::of::<C>(cell).port;
        self.send((TypeId::of::<P>(), true), port, Box::new(event), route);
    }

    fn send(
        &mut self,
        key: PortKey,
        find: fn(&Arc<Cell>) -> Arc<Port>,
        payload: Payload,
        route: Route,
    ) {
        let index = self.ports.iter().position(|(known, ..)| *known == key).unwrap_or_else(|| {
            self.ports.push((key, find(&self.cell), Cached::default()));
            self.ports.len() - 1
        });
        let (_, port, links) = &mut self.ports[index];
        port.send(|| links.refreshed(&port.links), payload, route);
        self.leave_if_halted();
    }

    /// Unwinds out of the handler once a limit has ended the test, or an endless loop of sends
    /// would never return.
    fn leave_if_halted(&self) {
        let scheduler = &self.registry.runtime.scheduler;
        if scheduler.is_halted() && scheduler.is_lock_step() && !std::thread::panicking() {
            std::panic::resume_unwind(Box::new("interrupted, because a limit ended the check"));
        }
    }
}

/// # Later messages
impl<C: Component> Context<C> {
    /// Sends `message` to this component once `delay` has passed.
    ///
    /// A component's timers fire by deadline, and those with the same deadline in the order in
    /// which they were set. That holds in a test and on a [`System`](crate::System), on any
    /// runtime. In a test it also holds between components.
    #[track_caller]
    pub fn after<M: Debug + Send + 'static>(&mut self, delay: Duration, message: M) -> Scheduled
    where
        C: Receive<M>,
    {
        let mut message = Some(message);
        let once = move || -> Payload { Box::new(message.take().expect("it rings once")) };
        let timer =
            self.cell.later.set_timer(delay, false, receiver::<C, M>(), once, Location::caller());
        self.leave_if_halted();
        timer
    }

    /// Sends `message` to this component each time that `period` has passed.
    ///
    /// # Panics
    ///
    /// If `period` is zero, which makes it a fault.
    #[track_caller]
    pub fn every<M: Clone + Debug + Send + 'static>(
        &mut self,
        period: Duration,
        message: M,
    ) -> Scheduled
    where
        C: Receive<M>,
    {
        let line = Location::caller();
        assert!(!period.is_zero(), "`ctx.every` at {line} needs a period above zero");
        let copy = move || -> Payload { Box::new(message.clone()) };
        let timer = self.cell.later.set_timer(period, true, receiver::<C, M>(), copy, line);
        self.leave_if_halted();
        timer
    }

    /// Runs `future` beside the handlers, and sends its output to this component.
    ///
    /// A panic in it is a fault of this component.
    #[track_caller]
    pub fn spawn<M: Debug + Send + 'static>(
        &mut self,
        future: impl Future<Output = M> + Send + 'static,
    ) -> Scheduled
    where
        C: Receive<M>,
    {
        let mut future: BoxFuture<'static, Payload> =
            Box::pin(async { Box::new(future.await) as Payload });
        if self.registry.runtime.scheduler.is_lock_step() {
            future = watched(Arc::clone(&self.cell), future);
        }
        let task = self.cell.later.spawn(receiver::<C, M>(), future, Location::caller());
        self.leave_if_halted();
        task
    }
}

/// A view may read what the future shares with its component.
fn watched(
    cell: Arc<Cell>,
    mut future: BoxFuture<'static, Payload>,
) -> BoxFuture<'static, Payload> {
    Box::pin(poll_fn(move |cx| {
        let poll = future.as_mut().poll(cx);
        cell.tell_watchers(Actor::Future);
        cell.tell_watchers_above(Actor::Future);
        poll
    }))
}

fn receiver<C: Receive<M>, M: Event>() -> Handler {
    |instance, payload, _| {
        let (component, ctx) = WithContext::<C>::enter(instance, None);
        component.receive(downcast(payload), ctx)
    }
}
