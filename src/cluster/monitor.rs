//! Looking at conditions whenever a view of their components changes.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Once, Weak};

use super::change_times::ChangeTimes;
use super::views::{AnyViews, Refresh};
use crate::base::{FastSet, Footprint, Line, PortInfo, lock};
use crate::component::{Actor, Fault, Instance, Node};
use crate::explain::{panicked, with_views};
use crate::report::{Diagnosis, FailureKind, invalid, milliseconds};
use crate::scheduler::Scheduler;
use crate::spec::{Captures, Panic, Watched};
use crate::world::{Part, Proxy, Viewed};

/// Among more views than this, a report points to the one that has changed.
const MOST_AT_A_GLANCE: usize = 8;

/// The nodes of one `tc.states` or `tc.shown`, and the monitors that look at them.
pub(super) struct ViewGroup {
    pub(super) nodes: Vec<Arc<dyn Node>>,
    views: Arc<dyn AnyViews>,
    change_times: Mutex<ChangeTimes>,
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
    index: usize,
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
        nodes: Vec<Arc<dyn Node>>,
        views: Arc<dyn AnyViews>,
        (proxy, scheduler): (&Arc<Proxy>, &Arc<Scheduler>),
        line: Line,
    ) -> Arc<Self> {
        let (proxy, scheduler) = (Arc::downgrade(proxy), Arc::clone(scheduler));
        let (watching, monitors, is_stale) = (Once::new(), Mutex::default(), false.into());
        let change_times = Mutex::default();
        Arc::new(Self {
            nodes,
            views,
            change_times,
            proxy,
            scheduler,
            line,
            watching,
            monitors,
            is_stale,
        })
    }

    pub(super) fn watch(self: &Arc<Self>) {
        self.watching.call_once(|| {
            for (index, node) in self.nodes.iter().enumerate() {
                let this = Arc::downgrade(self);
                node.watch(Arc::new(move |actor| {
                    this.upgrade().is_some_and(|it| it.update(index, actor) && it.nodes.len() > 1)
                }));
            }
        });
    }

    /// True if the view has changed.
    fn refresh(&self, index: usize, state: Option<&Instance>) -> Result<bool, Panic> {
        if !self.nodes[index].has_view() {
            return Ok(false);
        }
        let role = match self.nodes[index].promised_view() {
            Some(_) => "the closure of `show`",
            None => "the closure of `states`",
        };
        let refresh =
            Captures::default().call(role, self.line, || self.views.refresh(index, state))?;
        if refresh == Refresh::Changed
            && let Some(now) = self.nodes[index].own_time()
        {
            lock(&self.change_times).note(index, now);
        }
        Ok(refresh != Refresh::Unchanged)
    }

    /// Gives the last view that has changed.
    fn refresh_all(&self) -> Result<Option<ViewChange>, Panic> {
        let mut change = None;
        for index in 0..self.nodes.len() {
            if self.refresh(index, None)? {
                change = Some(ViewChange { index, is_by_handler: false });
            }
        }
        Ok(change)
    }

    /// True if the view has changed.
    fn update(&self, index: usize, actor: Actor<'_>) -> bool {
        let (state, is_by_handler) = match actor {
            Actor::Handler(state) => (state, true),
            Actor::Future => (None, false),
        };
        let refreshed = self.refresh(index, state);
        let has_changed = matches!(refreshed, Ok(true));
        match refreshed {
            Ok(false) if !is_by_handler || !self.is_stale.load(Ordering::Relaxed) => {}
            Ok(_) => _ = self.tell_monitors(Some(ViewChange { index, is_by_handler })),
            Err(panic) => self.fail_with(panic),
        }
        has_changed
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
        let is_current = self.nodes.iter().all(|node| node.has_view());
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
    fn describe(&self, index: usize) -> (String, String) {
        let node = &self.nodes[index];
        let is_starting = !node.has_view() && node.promised_view().is_none();
        let missing = if is_starting { "has not started" } else { "has no view" };
        let view = self.views.describe(index);
        let mut remarks = Vec::new();
        if node.is_down() {
            remarks.push("crashed".to_owned());
        } else if view.is_some() && !node.has_view() {
            remarks.push("restarting".to_owned());
        }
        if view.is_some() && self.is_shown() && node.own_time().is_some() {
            let time = lock(&self.change_times).latest(index);
            remarks.push(format!("unchanged since {}", milliseconds(time)));
        }
        let name = match remarks.is_empty() {
            true => node.info().to_string(),
            false => format!("{} ({})", node.info(), remarks.join(", ")),
        };
        (name, view.unwrap_or_else(|| missing.to_owned()))
    }

    /// For a failure that this change has brought about.
    fn blame(&self, change: ViewChange, failure: Diagnosis) -> Diagnosis {
        let node = &self.nodes[change.index];
        let info = node.info();
        let when = match change.is_by_handler || info.owner.is_host {
            true if node.is_down() => "as it crashed".to_owned(),
            true => node.activity(),
            false => "outside its handlers".to_owned(),
        };
        let failure = failure.noting([format!("{info} broke it {when}")]);
        Diagnosis { culprit: Some(Arc::clone(info)), ..failure }
    }

    /// A sentence about the first host that `lacks_view`.
    fn unshown(&self, lacks_view: impl Fn(usize) -> bool) -> Option<String> {
        let view = self.nodes[0].promised_view()?;
        let host = self.nodes[(0..self.nodes.len()).find(|it| lacks_view(*it))?].info();
        Some(format!("{host} has not shown a view of type {view}"))
    }

    /// Its state is gone, so no condition could ever be looked at.
    fn stopped_unseen(&self) -> Option<Diagnosis> {
        let is_lost =
            |it: &usize| self.nodes[*it].has_stopped() && self.views.describe(*it).is_none();
        let node = &self.nodes[(0..self.nodes.len()).find(is_lost)?];
        Some(invalid(format!("{} has stopped, so it has no state to view", node.info()), self.line))
    }
}

impl Part for ViewGroup {
    fn place(&self) -> &Arc<PortInfo> {
        self.nodes[0].info()
    }

    fn misuse(&self) -> Option<Box<Diagnosis>> {
        self.stopped_unseen().map(Box::new)
    }

    fn unfinished(&self) -> Option<String> {
        self.unshown(|index| !self.nodes[index].has_view())
    }

    fn unmet(&self) -> Option<Diagnosis> {
        let headline = self.unshown(|index| self.views.describe(index).is_none())?;
        let failure = Diagnosis::new(FailureKind::Missing, headline, self.line);
        Some(failure.hinting("call `show(move || view)` in the host, with a view of that type"))
    }

    /// The components may have started in an earlier check.
    fn begin_check(&self) {
        if self.is_shown() {
            let change_times = ChangeTimes::since(self.scheduler.now());
            *lock(&self.change_times) = change_times;
        }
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
        if self.is_stale.load(Ordering::Relaxed) && !self.nodes.iter().any(|node| node.is_busy()) {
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
        self.nodes.len()
    }

    fn is_shown(&self) -> bool {
        self.nodes[0].promised_view().is_some()
    }

    fn views(&self) -> Vec<(String, String)> {
        (0..self.nodes.len()).map(|index| self.describe(index)).collect()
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
        let culprit = change.filter(|_| group.nodes.len() > MOST_AT_A_GLANCE);
        let note = culprit.map(|it| group.describe(it.index));
        let note = note.map(|(name, view)| format!("the last view to change was {name}: {view}"));
        group.fail(with_views(failure, self).noting(note));
    }
}

impl Watched for Monitor {
    fn nodes(&self) -> &[Arc<dyn Node>] {
        &self.predicate.group.nodes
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
        self.predicate.group.views()
    }
}

impl fmt::Display for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.predicate.fmt(f)
    }
}
