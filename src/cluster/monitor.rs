//! Looking at conditions whenever a view of their components changes.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Once, Weak};

use super::views::AnyViews;
use crate::base::{FastSet, Footprint, Line, PortInfo, lock};
use crate::component::{Actor, Cell, Fault, Instance};
use crate::explain::{panicked, with_views};
use crate::report::{Diagnosis, FailureKind, invalid};
use crate::scheduler::Scheduler;
use crate::spec::{Captures, Panic, Watched};
use crate::world::{Part, Proxy, Viewed};

/// Among more views than this, a report points to the one that has changed.
const MOST_AT_A_GLANCE: usize = 8;

/// The components of one `tc.states`, and the monitors that look at them.
pub(super) struct ViewGroup {
    pub(super) cells: Vec<Arc<Cell>>,
    views: Arc<dyn AnyViews>,
    proxy: Weak<Proxy>,
    scheduler: Arc<Scheduler>,
    line: Line,
    /// Until a monitor needs them, no handler pays for the views.
    watching: Once,
    monitors: Mutex<Monitors>,
    /// Whether a condition may have changed its value though no view has.
    is_stale: AtomicBool,
}

#[derive(Default)]
struct Monitors {
    /// Those that have no verdict yet. An `eventually` is among them only during its step.
    looking: Vec<Weak<Monitor>>,
    /// Those of `always`, which nothing else keeps.
    invariants: Vec<Arc<Monitor>>,
    /// What the slots hold.
    captures: Captures,
}

/// The component whose view has changed, and whether its handler or its crash did that.
#[derive(Clone, Copy)]
struct ViewChange {
    component: usize,
    is_by_handler: bool,
}

/// A monitor that stops looking, with the panic of its condition if there was one.
type Decided = (Arc<Monitor>, Option<Panic>);

impl Monitors {
    fn test(&self) -> Vec<Decided> {
        let decide = |monitor: Arc<Monitor>| match (monitor.purpose, monitor.test(&self.captures)) {
            (_, Err(panic)) => Some((monitor, Some(panic))),
            (MonitorUse::Always(_), Ok(true)) => {
                monitor.has_held.store(true, Ordering::Relaxed);
                None
            }
            (MonitorUse::Always(_), Ok(false)) | (_, Ok(true)) => Some((monitor, None)),
            (_, Ok(false)) => None,
        };
        self.looking.iter().filter_map(Weak::upgrade).filter_map(decide).collect()
    }

    fn remove(&mut self, decided: &[Decided]) {
        let decided: FastSet<_> = decided.iter().map(|(it, _)| Arc::as_ptr(it)).collect();
        self.looking.retain(|it| it.strong_count() > 0 && !decided.contains(&it.as_ptr()));
    }
}

impl ViewGroup {
    pub(super) fn new(
        cells: Vec<Arc<Cell>>,
        views: Arc<dyn AnyViews>,
        (proxy, scheduler): (&Arc<Proxy>, &Arc<Scheduler>),
        line: Line,
    ) -> Arc<Self> {
        let (proxy, scheduler) = (Arc::downgrade(proxy), Arc::clone(scheduler));
        let (watching, monitors, is_stale) = (Once::new(), Mutex::default(), false.into());
        Arc::new(Self { cells, views, proxy, scheduler, line, watching, monitors, is_stale })
    }

    fn watch(self: &Arc<Self>) {
        self.watching.call_once(|| {
            for (index, cell) in self.cells.iter().enumerate() {
                let this = Arc::downgrade(self);
                cell.watch(Arc::new(move |actor| {
                    if let Some(this) = this.upgrade() {
                        this.update(index, actor);
                    }
                }));
            }
        });
    }

    /// True if the view has changed.
    fn refresh(&self, component: usize, state: Option<&Instance>) -> Result<bool, Panic> {
        let refresh =
            || self.cells[component].has_started() && self.views.refresh(component, state);
        Captures::default().call("the closure of `states`", self.line, refresh)
    }

    /// Gives the last view that has changed.
    fn refresh_all(&self) -> Result<Option<ViewChange>, Panic> {
        let mut change = None;
        for component in 0..self.cells.len() {
            if self.refresh(component, None)? {
                change = Some(ViewChange { component, is_by_handler: false });
            }
        }
        Ok(change)
    }

    fn update(&self, component: usize, actor: Actor<'_>) {
        let (state, is_by_handler) = match actor {
            Actor::Handler(state) => (state, true),
            Actor::Future => (None, false),
        };
        match self.refresh(component, state) {
            Ok(false) if !is_by_handler || !self.is_stale.load(Ordering::Relaxed) => {}
            Ok(_) => _ = self.tell_monitors(Some(ViewChange { component, is_by_handler })),
            Err(panic) => self.fail_with(panic),
        }
    }

    /// True if that has failed the check or ended an `eventually`.
    fn tell_monitors(&self, change: Option<ViewChange>) -> bool {
        self.scheduler.note_touched(Footprint::SPEC);
        self.is_stale.store(false, Ordering::Relaxed);
        if !self.views.is_complete() {
            return false;
        }
        let monitors = &mut *lock(&self.monitors);
        let mut decided = monitors.test();
        if decided.is_empty() {
            return false;
        }
        // A task may have changed other views too, and no verdict may rest on an old one.
        match self.refresh_all() {
            Ok(None) => {}
            Ok(Some(_)) => decided = monitors.test(),
            Err(panic) => self.fail_with(panic),
        }
        monitors.remove(&decided);
        let ends_wait =
            |(it, panic): &Decided| it.purpose != MonitorUse::Sometimes || panic.is_some();
        let ends_wait = decided.iter().any(ends_wait);
        for (monitor, panic) in decided {
            monitor.conclude(panic, change);
        }
        ends_wait
    }

    /// The view of a component that is restarting is of the state that it has given up.
    fn is_current(&self) -> bool {
        let is_current = self.cells.iter().all(|cell| cell.has_started());
        self.is_stale.fetch_or(!is_current, Ordering::Relaxed);
        is_current
    }

    fn fail(&self, failure: Diagnosis) {
        if let Some(proxy) = self.proxy.upgrade() {
            proxy.fail(failure.into());
        }
    }

    fn fail_with(&self, panic: Panic) {
        self.fail(panicked(FailureKind::Panicked, panic));
    }

    /// Its name and its view.
    fn describe(&self, component: usize) -> (String, String) {
        let cell = &self.cells[component];
        let missing = if cell.has_started() { "has no view" } else { "has not started" };
        let view = self.views.describe(component);
        let remark = match view {
            _ if cell.mailbox.is_down() => " (crashed)",
            Some(_) if !cell.has_started() => " (restarting)",
            _ => "",
        };
        (format!("{}{remark}", cell.info), view.unwrap_or_else(|| missing.to_owned()))
    }

    /// For a failure that this change has brought about.
    fn blame(&self, change: ViewChange, failure: Diagnosis) -> Diagnosis {
        let Cell { info, mailbox, .. } = &*self.cells[change.component];
        let when = match change.is_by_handler {
            true if mailbox.is_down() => "as it crashed".to_owned(),
            true => mailbox.activity(),
            false => "outside its handlers".to_owned(),
        };
        let failure = failure.noting([format!("{info} broke it {when}")]);
        Diagnosis { culprit: Some(Arc::clone(info)), ..failure }
    }

    /// Its state is gone, so no condition could ever be looked at.
    fn stopped_unseen(&self) -> Option<Diagnosis> {
        let is_lost =
            |it: &usize| !self.cells[*it].mailbox.is_alive() && self.views.describe(*it).is_none();
        let cell = &self.cells[(0..self.cells.len()).find(is_lost)?];
        Some(invalid(format!("{} has stopped, so it has no state to view", cell.info), self.line))
    }
}

impl Part for ViewGroup {
    fn place(&self) -> &Arc<PortInfo> {
        &self.cells[0].info
    }

    fn misuse(&self) -> Option<Box<Diagnosis>> {
        self.stopped_unseen().map(Box::new)
    }

    /// The components may have started in an earlier check.
    fn begin_check(&self) {
        match self.watching.is_completed().then(|| self.refresh_all()) {
            Some(Ok(_)) => _ = self.tell_monitors(None),
            Some(Err(panic)) => self.fail_with(panic),
            None => {}
        }
    }

    fn show_captures(&self, captures: &Captures) {
        if self.watching.is_completed() {
            let seen = &mut lock(&self.monitors).captures;
            self.is_stale.fetch_or(!seen.same_as(captures), Ordering::Relaxed);
            *seen = captures.clone();
        }
    }

    /// A handler that is under way may yet act on the captured event, and its end brings a look.
    fn look_again(&self) {
        if self.is_stale.load(Ordering::Relaxed) && !self.cells.iter().any(|cell| cell.is_busy()) {
            self.tell_monitors(None);
        }
    }

    fn as_viewed(&self) -> Option<&dyn Viewed> {
        self.watching.is_completed().then_some(self)
    }

    fn close(&self) -> Option<Fault> {
        let invariants = std::mem::take(&mut lock(&self.monitors).invariants);
        Fault::of_dropping(invariants, self.place())
    }
}

impl Viewed for ViewGroup {
    fn view_count(&self) -> usize {
        self.cells.len()
    }

    fn is_awaited(&self) -> bool {
        // It is the last to have begun looking.
        let last = lock(&self.monitors).looking.last().and_then(Weak::upgrade);
        last.is_some_and(|it| it.purpose == MonitorUse::Eventually)
    }

    fn review(&self) -> bool {
        if lock(&self.monitors).looking.is_empty() {
            return false;
        }
        match self.refresh_all() {
            Ok(change) => change.is_some() && self.tell_monitors(change),
            Err(panic) => {
                self.fail_with(panic);
                // Or each further look would panic again, and end another wait.
                lock(&self.monitors).looking.clear();
                true
            }
        }
    }
}

/// A condition with the type of its views erased.
#[derive(Clone)]
pub(super) struct Predicate {
    pub(super) group: Arc<ViewGroup>,
    pub(super) test: Arc<dyn Fn() -> bool + Send + Sync>,
    pub(super) name: Option<String>,
    pub(super) line: Line,
}

impl fmt::Display for Predicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "\"{name}\""),
            None => f.write_str("the condition"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum MonitorUse {
    /// With the line of the call.
    Always(Line),
    Sometimes,
    Eventually,
    Holds,
}

/// One use of a condition.
pub(super) struct Monitor {
    predicate: Predicate,
    purpose: MonitorUse,
    has_held: AtomicBool,
    this: Weak<Self>,
}

impl Monitor {
    pub(super) fn new(predicate: Predicate, purpose: MonitorUse) -> Arc<Self> {
        let has_held = false.into();
        let this =
            Arc::new_cyclic(|this| Self { predicate, purpose, has_held, this: this.clone() });
        let group = &this.predicate.group;
        if purpose != MonitorUse::Holds {
            group.watch();
        }
        if let MonitorUse::Always(_) | MonitorUse::Sometimes = purpose {
            this.begin_looking();
        }
        if let MonitorUse::Always(_) = purpose {
            lock(&group.monitors).invariants.push(Arc::clone(&this));
        }
        this
    }

    fn begin_looking(&self) {
        lock(&self.predicate.group.monitors).looking.push(self.this.clone());
    }

    fn test(&self, captures: &Captures) -> Result<bool, Panic> {
        let Predicate { group, test, line, .. } = &self.predicate;
        let is_true = captures.call("the closure of `satisfy`", line, &**test)?;
        Ok(is_true && (self.purpose != MonitorUse::Eventually || group.is_current()))
    }

    /// Its condition has panicked, or else has become false for `always` and true for the others.
    fn conclude(&self, panic: Option<Panic>, change: Option<ViewChange>) {
        let failure = match (self.purpose, panic) {
            (MonitorUse::Always(line), None) => {
                let headline = format!("{self} must always be true, and is false");
                Diagnosis::new(FailureKind::Inspection, headline, line)
            }
            (MonitorUse::Always(_), Some(panic)) => panicked(FailureKind::Inspection, panic),
            (_, None) => return self.has_held.store(true, Ordering::Relaxed),
            (_, Some(panic)) => panicked(FailureKind::Panicked, panic),
        };
        let group = &self.predicate.group;
        // What has never been true was broken by nobody.
        let failure = match change.filter(|_| self.has_held()) {
            Some(change) => group.blame(change, failure),
            None => failure,
        };
        let culprit = change.filter(|_| group.cells.len() > MOST_AT_A_GLANCE);
        let note = culprit.map(|it| group.describe(it.component));
        let note = note.map(|(name, view)| format!("the last view to change was {name}: {view}"));
        group.fail(with_views(failure, self.views()).noting(note));
    }
}

impl Watched for Monitor {
    fn cells(&self) -> &[Arc<Cell>] {
        &self.predicate.group.cells
    }

    fn look(&self, captures: &Captures) -> Result<bool, Panic> {
        let group = &self.predicate.group;
        if group.refresh_all()?.is_some() && group.watching.is_completed() {
            group.tell_monitors(None);
        }
        let has_held = self.test(captures)?;
        self.has_held.store(has_held, Ordering::Relaxed);
        if !has_held && self.purpose == MonitorUse::Eventually {
            self.begin_looking();
        }
        Ok(has_held)
    }

    fn has_held(&self) -> bool {
        self.has_held.load(Ordering::Relaxed)
    }

    fn views(&self) -> Vec<(String, String)> {
        let group = &self.predicate.group;
        (0..group.cells.len()).map(|component| group.describe(component)).collect()
    }
}

impl fmt::Display for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.predicate.fmt(f)
    }
}
