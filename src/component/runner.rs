//! A component's task: it takes mail from the mailbox and calls one handler at a time.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::Poll;

use futures::future::BoxFuture;

use super::boundary::Endpoint;
use super::cell::{Actor, Cell, Watcher};
use super::context::WithContext;
use super::fault::Fault;
use super::handlers::{Component, Handled, Supervision};
use super::links::Cached;
use super::mailbox::{Dispatcher, Instance, Mail, Mailbox};
use super::registry::Registry;
use super::route::Route;
use super::state_lock::{LockedState, StateLock};
use crate::base::{Payload, catch, yield_in_place};

/// After this many messages in a row, other tasks get a turn.
const MAIL_PER_TURN: u32 = 128;

/// The methods of `Component`, with the type erased so that the runner is compiled only once.
pub(super) struct Lifecycle {
    on_start: for<'a> fn(&'a mut Instance) -> BoxFuture<'a, Handled>,
    on_stop: for<'a> fn(&'a mut Instance) -> BoxFuture<'a, Handled>,
    on_child_fault: for<'a> fn(&'a mut Instance, &'a Fault) -> BoxFuture<'a, Supervision>,
}

impl Lifecycle {
    pub(super) fn of<C: Component>() -> Self {
        Self {
            on_start: |instance| {
                let (component, ctx) = WithContext::<C>::enter(instance, None);
                component.on_start(ctx)
            },
            on_stop: |instance| {
                let (component, ctx) = WithContext::<C>::enter(instance, None);
                component.on_stop(ctx)
            },
            on_child_fault: |instance, fault| {
                let (component, ctx) = WithContext::<C>::enter(instance, None);
                component.on_child_fault(fault, ctx)
            },
        }
    }
}

pub(super) struct ComponentTask {
    registry: Arc<Registry>,
    cell: Arc<Cell>,
    mailbox: Arc<Mailbox>,
    state: StateLock,
    lifecycle: Lifecycle,
    /// Mail that came while the component was waiting for a decision on its fault.
    postponed: VecDeque<Mail>,
    /// The child whose fault this component has made its own.
    escalated: Option<Arc<Mailbox>>,
    watchers: Cached<Vec<Watcher>>,
    is_lock_step: bool,
}

impl ComponentTask {
    pub(super) fn new(
        registry: &Arc<Registry>,
        cell: &Arc<Cell>,
        state: &LockedState,
        lifecycle: Lifecycle,
    ) -> Self {
        Self {
            registry: Arc::clone(registry),
            cell: Arc::clone(cell),
            mailbox: Arc::clone(&cell.mailbox),
            state: StateLock::new(Arc::clone(state)),
            lifecycle,
            postponed: VecDeque::new(),
            escalated: None,
            watchers: Cached::default(),
            is_lock_step: registry.runtime.scheduler.is_lock_step(),
        }
    }

    pub(super) fn into_task(self) -> BoxFuture<'static, ()> {
        Box::pin(self.run())
    }

    async fn run(mut self) {
        self.start().await;
        let mut in_a_row = 0;
        loop {
            self.cell.is_handling.store(false, Ordering::Release);
            let Mailbox { runtime, info, work, .. } = &*self.mailbox;
            let has_mail = work.is_busy();
            if runtime.scheduler.pause_between_steps(info, has_mail) && has_mail {
                yield_in_place().await;
            }
            let mail = match self.postponed_mail() {
                Some(mail) => mail,
                None => {
                    let mail = poll_fn(|cx| {
                        let mail = self.mailbox.poll_mail(cx);
                        in_a_row *= u32::from(mail.is_ready());
                        mail
                    });
                    mail.await
                }
            };
            self.cell.is_handling.store(true, Ordering::Release);
            if matches!(mail, Mail::Stop | Mail::Resume | Mail::Barrier(_)) {
                self.mailbox.orders.fetch_sub(1, Ordering::AcqRel);
            }
            match mail {
                Mail::Stop => return Box::pin(self.stop()).await,
                Mail::Resume => self.resume(),
                Mail::Barrier(signal) => {
                    // In this order, or whoever waits would count the barrier as work.
                    self.state.release();
                    self.mailbox.work.finish();
                    drop(signal);
                    continue;
                }
                mail if !self.is_running() => {
                    self.postponed.push_back(mail);
                    continue;
                }
                Mail::Event { scheduled: Some(id), .. } if !self.cell.later.accept(id) => {}
                Mail::Event { handler, payload, reply_route, .. } => {
                    // Only a test pays for the event's text, which must be made before it is moved.
                    if self.mailbox.runtime.notes_events.load(Ordering::Relaxed) {
                        self.mailbox.set_activity("while handling ", Some(&*payload));
                    }
                    if !self.state.try_hold() {
                        self.state.hold().await;
                    }
                    let outcome =
                        guarded(|| handler(self.state.instance(), payload, reply_route)).await;
                    self.conclude(outcome);
                }
                Mail::Early { port, payload, route } => {
                    if self.dispatch(&*port, payload, route) {
                        continue;
                    }
                }
                Mail::OwnFault(fault) => self.raise(fault),
                Mail::ChildFault(child, fault) => Box::pin(self.supervise(child, fault)).await,
            }
            self.mailbox.work.finish();
            in_a_row += 1;
            if in_a_row % MAIL_PER_TURN == 0 {
                yield_in_place().await;
            }
        }
    }

    fn is_running(&self) -> bool {
        self.mailbox.work.is_running()
    }

    fn postponed_mail(&mut self) -> Option<Mail> {
        if self.postponed.is_empty() || !self.is_running() {
            None
        } else {
            self.postponed.pop_front()
        }
    }

    async fn start(&mut self) {
        self.mailbox.work.set_running(true);
        self.mailbox.set_activity("in `on_start`", None);
        let outcome = self.call(self.lifecycle.on_start).await;
        self.cell.has_started.store(true, Ordering::Release);
        self.conclude(outcome);
        self.mailbox.set_activity("in a handler", None);
        self.mailbox.undispatched.fetch_sub(1, Ordering::AcqRel);
        self.mailbox.work.finish();
    }

    /// True if the event is for the component's own handler, and so is the next mail.
    fn dispatch(&mut self, port: &dyn Dispatcher, payload: Payload, route: Route) -> bool {
        let mail = catch(|| port.dispatch(payload, route)).unwrap_or_else(|panic| {
            let activity = "while it passed an event on".to_owned();
            Some(Mail::OwnFault(Fault::panicked(&self.cell.info.owner, activity, panic)))
        });
        self.mailbox.undispatched.fetch_sub(1, Ordering::AcqRel);
        mail.map(|mail| self.postponed.push_front(mail)).is_some()
    }

    async fn call<T>(
        &mut self,
        handler: impl FnOnce(&mut Instance) -> BoxFuture<'_, T>,
    ) -> Result<T, String> {
        self.state.hold().await;
        let outcome = guarded(|| handler(self.state.instance())).await;
        self.state.release();
        outcome
    }

    fn fault_of(&self, outcome: Result<Handled, String>) -> Option<Fault> {
        Fault::of(outcome, &self.cell.info.owner, || self.mailbox.activity())
    }

    fn conclude(&mut self, outcome: Result<Handled, String>) {
        self.tell_watchers();
        // An `inspect` cannot wait for the lock.
        if self.is_lock_step {
            self.state.release();
        }
        self.cell.start_new_children();
        if !matches!(outcome, Ok(Ok(())))
            && let Some(fault) = self.fault_of(outcome)
        {
            self.raise(fault);
        }
    }

    fn tell_watchers(&mut self) {
        for watcher in self.watchers.refreshed(&self.cell.watchers).into_iter().flatten() {
            watcher(Actor::Handler(self.state.held()));
        }
        if self.is_lock_step && self.cell.parent.is_some() {
            self.cell.tell_watchers_above(Actor::Handler(None));
        }
    }

    /// Handles nothing more until the parent or the sink has decided.
    fn raise(&mut self, fault: Fault) {
        self.mailbox.work.set_running(false);
        self.mailbox.report(fault);
    }

    fn resume(&mut self) {
        self.mailbox.work.set_running(true);
        if let Some(child) = self.escalated.take() {
            child.resume();
        }
    }

    async fn supervise(&mut self, child: Arc<Mailbox>, fault: Fault) {
        self.mailbox.set_activity("in `on_child_fault`", None);
        let decide = self.lifecycle.on_child_fault;
        let shown = fault.clone();
        let decision =
            self.call(|instance| Box::pin(async move { decide(instance, &shown).await })).await;
        self.mailbox.set_activity("in a handler", None);
        self.tell_watchers();
        self.cell.start_new_children();
        let fault = match decision {
            Ok(Supervision::Resume) => return child.resume(),
            Ok(Supervision::Stop) => return child.stop(),
            Ok(Supervision::Escalate) => fault,
            Err(panic) => {
                let activity = format!("in `on_child_fault`, for \"{fault}\"");
                Fault::panicked(&self.cell.info.owner, activity, panic)
            }
        };
        self.escalated = Some(child);
        self.raise(fault);
    }

    async fn stop(mut self) {
        self.mailbox.work.set_running(true);
        self.mailbox.set_activity("in `on_stop`", None);
        let outcome = self.call(self.lifecycle.on_stop).await;
        if let Some(fault) = self.fault_of(outcome) {
            self.mailbox.report(fault);
        }
        self.cell.start_new_children();
        self.postponed.extend(self.mailbox.close());
        while let Some(mail) = self.postponed.pop_front() {
            match mail {
                Mail::OwnFault(fault) => self.mailbox.report(fault),
                Mail::ChildFault(child, fault) => child.report_to_sink(fault),
                mail => self.mailbox.discard(mail),
            }
        }
        let children = self.cell.children();
        children.iter().for_each(|child| child.mailbox.stop());
        // Its delegated ports must last as long as its children can use them.
        for child in &children {
            child.stopped().await;
        }

        self.mailbox.set_activity("in `Drop`", None);
        self.state.hold().await;
        let instance = self.state.end();
        if let Some(fault) = self.fault_of(catch(|| drop(instance)).map(Ok)) {
            self.mailbox.report(fault);
        }
    }
}

/// Runs a handler, and gives its panic's message as the error.
fn guarded<'a, T>(
    handler: impl FnOnce() -> BoxFuture<'a, T>,
) -> impl Future<Output = Result<T, String>> + 'a
where
    T: 'a,
{
    let mut running = catch(handler);
    poll_fn(move |cx| match &mut running {
        Ok(running) => catch(|| running.as_mut().poll(cx))
            .map_or_else(|panic| Poll::Ready(Err(panic)), |poll| poll.map(Ok)),
        Err(panic) => Poll::Ready(Err(std::mem::take(panic))),
    })
}

impl Drop for ComponentTask {
    fn drop(&mut self) {
        // After a crash, another runner takes the component over.
        if self.cell.is_changing_hands.load(Ordering::Acquire) {
            return;
        }
        let _parts = self.cell.dispose();
        let _unhandled = self.mailbox.close();
        self.registry.remove(&self.cell);
        // Users' handles share the state, and must not keep the component alive.
        self.state.try_hold();
        drop(self.state.end());
    }
}
