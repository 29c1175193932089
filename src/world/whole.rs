//! Everything that runs under one context: its components, its plain tasks and channels, its proxy.

use std::sync::{Arc, OnceLock};
use std::task::Context;

use super::part::{Part, TaskSite};
use super::proxy::{FaultPlace, Proxy};
use crate::base::{Identity, Line, PanicWatch, PortInfo, Rules, SeenPanic};
use crate::component::{Crossing, Fault, Registry, Runtime};
use crate::scheduler::{Role, Scheduler, Work};
use crate::spec::Captures;

pub(crate) struct World {
    pub(crate) runtime: Arc<Runtime>,
    pub(crate) registry: Arc<Registry>,
    pub(crate) scheduler: Arc<Scheduler>,
    pub(crate) proxy: Arc<Proxy>,
    pub(crate) parts: Vec<Arc<dyn Part>>,
    /// Stands for all the tasks that are not tracked.
    untracked: OnceLock<Arc<PortInfo>>,
    /// Sees their panics, under strict rules.
    pub(crate) panics: Option<PanicWatch>,
}

impl World {
    pub(crate) fn new() -> Self {
        let scheduler = Scheduler::lock_step();
        let proxy = Proxy::new(Arc::clone(&scheduler));
        let runtime = Runtime::new(Arc::<Proxy>::clone(&proxy), Arc::clone(&scheduler));
        let (registry, untracked) = (Registry::new(Arc::clone(&runtime)), OnceLock::new());
        Self { runtime, registry, scheduler, proxy, parts: Vec::new(), untracked, panics: None }
    }

    pub(crate) fn make_strict(&mut self) {
        let proxy = Arc::clone(&self.proxy);
        self.panics = Some(PanicWatch::new(move || proxy.reserve_for_panic()));
        self.scheduler.set_rules(Rules::Strict);
    }

    pub(crate) fn rules(&self) -> Rules {
        self.scheduler.rules()
    }

    /// Shows the parts what the slots hold, and starts the tasks that have waited for a check.
    pub(crate) fn begin_check(&self, captures: &Captures) {
        self.parts.iter().for_each(|part| part.show_captures(captures));
        self.parts.iter().for_each(|part| part.begin_check());
        self.scheduler.start_waiting_tasks();
        self.scheduler.start_last_tasks();
    }

    /// Under strict rules, every panic on this thread is the code's until `end_watching_panics`.
    pub(crate) fn begin_watching_panics(&self) {
        if let Some(panics) = &self.panics {
            panics.begin_check();
        }
    }

    pub(crate) fn end_watching_panics(&self) {
        if let Some(panics) = &self.panics {
            panics.end_check();
        }
    }

    /// Collects the panics so far, and has the next one wake `cx`.
    pub(crate) fn listen_for_panics(&self, cx: &Context<'_>) {
        if let Some(panics) = &self.panics {
            panics.register(cx.waker());
            self.collect_panics();
        }
    }

    pub(crate) fn plain_place(&self, name: String) -> Arc<PortInfo> {
        PortInfo::of(Identity::plain(self.runtime.id, self.runtime.next_party(), name))
    }

    pub(crate) fn host_place(&self, name: String) -> Arc<PortInfo> {
        PortInfo::of(Identity::host(self.runtime.id, self.runtime.next_party(), name))
    }

    pub(crate) fn has_hosts(&self) -> bool {
        self.parts.iter().any(|part| part.place().owner.is_host)
    }

    /// Each view that a host shows and the test has asked for, after the host's name.
    pub(crate) fn shown_views(&self) -> impl Iterator<Item = (String, String)> {
        let groups = self.parts.iter().filter_map(|part| part.as_viewed());
        groups.filter(|group| group.is_shown()).flat_map(|group| group.views())
    }

    pub(crate) fn untracked(&self) -> &Arc<PortInfo> {
        self.untracked.get_or_init(|| self.plain_place("the code".to_owned()))
    }

    pub(crate) fn is_untracked(&self, place: &Arc<PortInfo>) -> bool {
        self.untracked.get().is_some_and(|untracked| Arc::ptr_eq(untracked, place))
    }

    /// Queues a fault for each panic that tokio or a framework has caught.
    pub(crate) fn collect_panics(&self) {
        for SeenPanic { message, location, position } in
            self.panics.iter().flat_map(PanicWatch::take)
        {
            let place = Arc::clone(self.untracked());
            let fault = Fault::panicked(&place.owner, format!("at {location}"), message);
            let fault = Crossing::fault(Arc::new(TaskSite(place)), fault);
            self.proxy.hold_fault(fault, FaultPlace::before(position));
        }
    }

    /// No check can follow, so another context on this thread has the first claim to its panics.
    pub(crate) fn give_up_panics(&self) {
        if let Some(panics) = &self.panics {
            panics.retire();
        }
    }

    /// Under strict rules, the first panic that no check has seen.
    pub(crate) fn unseen_panic(&self) -> Option<Fault> {
        self.panics.as_ref()?;
        self.collect_panics();
        self.proxy.peek(|events| {
            events.iter().find_map(|held| held.fault().filter(|it| it.is_panic())).cloned()
        })
    }

    pub(crate) fn describe_work(&self) -> Vec<String> {
        let mut work = self.registry.describe_work();
        work.extend(self.parts.iter().filter_map(|part| part.unfinished()));
        work
    }

    /// Whether some of the code on the test's own runtime may be waiting for one of tokio's timers.
    pub(crate) fn may_sleep(&self) -> bool {
        self.scheduler.has_task(|it| matches!(it, Role::Plain | Role::Call(_) | Role::Spawned(_)))
            || !self.scheduler.busy_workers().is_empty()
            || self.parts.iter().any(|part| part.holds_code())
    }

    pub(crate) fn remarks(&self) -> impl Iterator<Item = String> {
        self.parts.iter().filter_map(|part| part.remark())
    }

    /// The first `ask` or call with no reply, or else trigger that the code has not read.
    pub(crate) fn loose_end(&self) -> Option<LooseEnd> {
        let unanswered = self.scheduler.tasks().into_iter().find_map(|(place, role)| {
            let (Role::Call(line) | Role::Reply(line)) = role else { return None };
            Some(LooseEnd::Unanswered(describe_task(&place, &role)?, line))
        });
        let unread = |part: &Arc<dyn Part>| {
            Some(LooseEnd::Unread(Arc::clone(part.place()), part.unread_triggers().checked_sub(1)?))
        };
        unanswered.or_else(|| self.parts.iter().find_map(unread))
    }

    /// The sentence about one component's work.
    pub(crate) fn describe(&self, work: &Arc<Work>) -> Option<String> {
        let cell = self.registry.cells().into_iter().find(|it| Arc::ptr_eq(&it.mailbox.work, work));
        cell.map(|cell| cell.mailbox.describe_work())
    }

    /// A sentence for each handler, timer and task that could still bring an event.
    pub(crate) fn still_running(&self) -> Vec<String> {
        let mut notes = self.describe_work();
        notes.extend(self.scheduler.describe_next_timer());
        let tasks = self.scheduler.tasks();
        notes.extend(tasks.iter().filter_map(|(place, role)| describe_task(place, role)));
        notes
    }

    /// Drops every task and event, and gives a fault for each drop that panicked.
    pub(crate) fn close(&self) -> Vec<Fault> {
        let events = self.proxy.close();
        let mut faults: Vec<_> = self.scheduler.close().into_iter().map(Fault::of_drop).collect();
        faults.extend(self.parts.iter().filter_map(|part| part.close()));
        for held in events {
            let place = Arc::clone(held.place());
            faults.extend(Fault::of_dropping(held, &place));
        }
        faults
    }
}

/// Something that the test has asked of the code, and that a strict check does not pass without.
pub(crate) enum LooseEnd {
    /// A sentence about the `ask` or call on this line.
    Unanswered(String, Line),
    /// The last trigger into this input, and this many events before it.
    Unread(Arc<PortInfo>, usize),
}

fn describe_task(place: &PortInfo, role: &Role) -> Option<String> {
    Some(match role {
        Role::Spawned(line) => {
            format!("the future that {place} spawned at {line} has not finished")
        }
        Role::Plain => format!("the task {place} has not finished"),
        Role::StandIn => format!("the tracked {place} has not finished"),
        Role::Call(line) => format!("{place}, from {line}, has not returned"),
        Role::Output { .. } => format!("the output {place} is open"),
        Role::Reply(line) => format!("the `ask` at {line} has no reply on {place} yet"),
        Role::Worker(_) | Role::Input { .. } | Role::Epilogue | Role::ReadAhead => return None,
    })
}
