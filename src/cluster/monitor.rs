//! Looking at conditions after each handler of the components that they are about.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Once, Weak};

use super::views::AnyViews;
use crate::base::{Footprint, Line, PortInfo, lock};
use crate::component::{Cell, Fault, Instance};
use crate::explain::{panicked, with_views};
use crate::report::{Diagnosis, FailureKind, invalid};
use crate::scheduler::Scheduler;
use crate::spec::{Captures, Panic, Watched};
use crate::world::{Part, Proxy};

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
    monitors: Mutex<Vec<Weak<Monitor>>>,
    /// Those of `always`, which nothing else keeps.
    invariants: Mutex<Vec<Arc<Monitor>>>,
    /// Whether a condition may have changed its value though no view has.
    is_stale: AtomicBool,
}

impl ViewGroup {
    pub(super) fn new(
        cells: Vec<Arc<Cell>>,
        views: Arc<dyn AnyViews>,
        (proxy, scheduler): (&Arc<Proxy>, &Arc<Scheduler>),
        line: Line,
    ) -> Arc<Self> {
        let (proxy, scheduler) = (Arc::downgrade(proxy), Arc::clone(scheduler));
        let (watching, monitors, invariants) = (Once::new(), Mutex::default(), Mutex::default());
        let is_stale = false.into();
        Arc::new(Self {
            cells,
            views,
            proxy,
            scheduler,
            line,
            watching,
            monitors,
            invariants,
            is_stale,
        })
    }

    fn add(self: &Arc<Self>, monitor: &Arc<Monitor>) {
        let mut monitors = lock(&self.monitors);
        monitors.retain(|it| it.strong_count() > 0);
        monitors.push(Arc::downgrade(monitor));
        self.watching.call_once(|| {
            for (index, cell) in self.cells.iter().enumerate() {
                let this = Arc::downgrade(self);
                cell.watch(Arc::new(move |state| {
                    this.upgrade().iter().for_each(|it| it.update(index, state))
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

    fn refresh_all(&self) -> Result<bool, Panic> {
        (0..self.cells.len()).try_fold(false, |changed, it| Ok(self.refresh(it, None)? | changed))
    }

    fn update(&self, component: usize, state: Option<&Instance>) {
        match self.refresh(component, state) {
            Ok(false) if !self.is_stale.load(Ordering::Relaxed) => {}
            Ok(_) => self.tell_monitors(Some(component)),
            Err(panic) => self.fail(panicked(FailureKind::Panicked, panic)),
        }
    }

    fn tell_monitors(&self, changed: Option<usize>) {
        self.scheduler.note_touched(Footprint::SPEC);
        self.is_stale.store(false, Ordering::Relaxed);
        if self.views.is_complete() {
            lock(&self.monitors).iter().filter_map(Weak::upgrade).for_each(|it| it.notice(changed));
        }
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

    /// For a failure that the latest change of this component's view has brought about.
    fn blame(&self, component: usize, failure: Diagnosis) -> Diagnosis {
        let Cell { info, mailbox, .. } = &*self.cells[component];
        let when = if mailbox.is_down() { "as it crashed".to_owned() } else { mailbox.activity() };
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
            Some(Ok(_)) => self.tell_monitors(None),
            Some(Err(panic)) => self.fail(panicked(FailureKind::Panicked, panic)),
            None => {}
        }
    }

    fn show_captures(&self, captures: &Captures) {
        for monitor in lock(&self.monitors).iter().filter_map(Weak::upgrade) {
            let seen = &mut lock(&monitor.state).captures;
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

    fn close(&self) -> Option<Fault> {
        Fault::of_dropping(std::mem::take(&mut *lock(&self.invariants)), self.place())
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
    state: Mutex<MonitorState>,
}

#[derive(Default)]
struct MonitorState {
    is_looking: bool,
    has_held: bool,
    /// What the slots hold.
    captures: Captures,
}

impl Monitor {
    pub(super) fn new(predicate: Predicate, purpose: MonitorUse) -> Arc<Self> {
        let is_looking = matches!(purpose, MonitorUse::Always(_) | MonitorUse::Sometimes);
        let state = Mutex::new(MonitorState { is_looking, ..MonitorState::default() });
        let this = Arc::new(Self { predicate, purpose, state });
        let group = &this.predicate.group;
        if purpose != MonitorUse::Holds {
            group.add(&this);
        }
        if let MonitorUse::Always(_) = purpose {
            lock(&group.invariants).push(Arc::clone(&this));
        }
        this
    }

    fn test(&self, captures: &Captures) -> Result<bool, Panic> {
        let Predicate { group, test, line, .. } = &self.predicate;
        let is_true = captures.call("the closure of `satisfy`", line, &**test)?;
        Ok(is_true && (self.purpose != MonitorUse::Eventually || group.is_current()))
    }

    /// The views have changed, or only the one of the component `changed`.
    fn notice(&self, changed: Option<usize>) {
        let state = &mut *lock(&self.state);
        if !state.is_looking {
            return;
        }
        let failure = match (self.purpose, self.test(&state.captures)) {
            (MonitorUse::Always(_), Ok(true)) => return state.has_held = true,
            (MonitorUse::Always(line), Ok(false)) => {
                let headline = format!("{self} must always be true, and is false");
                Diagnosis::new(FailureKind::Inspection, headline, line)
            }
            (MonitorUse::Always(_), Err(panic)) => panicked(FailureKind::Inspection, panic),
            (_, Ok(is_true)) => return (state.has_held, state.is_looking) = (is_true, !is_true),
            (_, Err(panic)) => panicked(FailureKind::Panicked, panic),
        };
        state.is_looking = false;
        let group = &self.predicate.group;
        // What has never been true was broken by nobody.
        let failure = match changed.filter(|_| state.has_held) {
            Some(component) => group.blame(component, failure),
            None => failure,
        };
        let culprit = changed.filter(|_| group.cells.len() > MOST_AT_A_GLANCE);
        let note = culprit.map(|it| group.describe(it));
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
        if group.refresh_all()? && group.watching.is_completed() {
            group.tell_monitors(None);
        }
        let has_held = self.test(captures)?;
        let is_looking = !has_held && self.purpose == MonitorUse::Eventually;
        *lock(&self.state) = MonitorState { is_looking, has_held, captures: captures.clone() };
        Ok(has_held)
    }

    fn has_held(&self) -> bool {
        lock(&self.state).has_held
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
