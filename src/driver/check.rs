//! One check: where its spec stands, its time, and its trace.

use std::fmt::{Debug, Display};
use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::paced::PacedOutputs;
use super::problem::CheckResult;
use super::waiter::Waiter;
use crate::base::{Line, Payload, PortInfo, catch};
use crate::choice::ChoiceKind;
use crate::component::{Crossing, Kind, Recipients};
use crate::matcher::{Halt, Matcher, Program, Timing};
use crate::report::{
    Diagnosis, Direction, Disruption, Fate, Happening, HostRecorder, Moment, Sending, Trace,
    TraceEntry,
};
use crate::scheduler::is_clock_paused;
use crate::spec::{Captures, Comparators, Filter, Panic, Subject};
use crate::world::{Feed, Held, Limit, PostedNote, Recall, Settings, World};

#[derive(Clone, Copy)]
pub(crate) struct Setup<'s> {
    pub(crate) world: &'s World,
    pub(crate) settings: &'s Settings,
    pub(crate) comparators: &'s Comparators,
    pub(crate) feed: Option<&'s dyn Feed>,
    /// Where the check was called.
    pub(crate) line: Line,
}

impl Setup<'_> {
    /// Hosts need more by default, as their routine goes on long after a call has gone wrong.
    pub(crate) fn trace_length(&self) -> usize {
        self.settings.trace_length.unwrap_or(if self.world.has_hosts() { 1024 } else { 256 })
    }
}

/// What the driver and its order both work on, and what is left to explain a failure from.
pub(crate) struct Check<'s> {
    pub(crate) setup: Setup<'s>,
    pub(crate) matcher: Matcher<'s>,
    pub(crate) waiter: Waiter<'s>,
    trace: Trace,
    hosts: HostRecorder,
    /// When the event that the last step took was sent, if it had to wait for that step.
    last_sent: Option<Duration>,
    /// When the current `quiet` ends, in test time since the check began.
    pub(crate) quiet_until: Option<Duration>,
    /// The ports that the last event went on to.
    recipients: Recipients,
}

impl<'s> Check<'s> {
    /// Takes control of the world. Without `keeps_text`, no event is put into words.
    pub(crate) fn new(
        setup: Setup<'s>,
        program: Program<'s>,
        captures: Captures,
        keeps_text: bool,
    ) -> Result<Self, Halt> {
        let Setup { world, settings, comparators, feed, .. } = setup;
        if let Some(feed) = feed.filter(|_| program.filters().any(Filter::is_end_of_stream)) {
            feed.report_end();
        }
        // A pattern for a fault may look at all of its text.
        let has_fault_patterns =
            program.filters().any(|it| matches!(it.subject, Subject::Port(_, Kind::Fault)));
        world.runtime.notes_events.store(keeps_text || has_fault_patterns, Ordering::Relaxed);
        let paced = PacedOutputs::of(world, &program);
        let matcher =
            Matcher::new(program, comparators, captures, settings.limit(Limit::Readings))?;
        let mut trace = Trace::new(if keeps_text { setup.trace_length() } else { 0 });
        world.proxy.notes.set_wanted(trace.keeps_entries());
        if world.proxy.router_count() > 0 {
            trace.keep_rare_events();
        }
        let waiter = Waiter::new(world, settings, feed, paced);
        Ok(Self {
            setup,
            matcher,
            waiter,
            trace,
            hosts: HostRecorder::default(),
            last_sent: None,
            quiet_until: None,
            recipients: Recipients::new(),
        })
    }

    pub(crate) fn trace(&self) -> &Trace {
        &self.trace
    }

    /// Lets go of the world.
    pub(crate) fn into_trace(self) -> Trace {
        self.trace
    }

    /// The spec has moved on, so the next wait starts afresh. It has `taken` an event, or acted.
    pub(super) fn begin_step(&mut self, taken: Option<&Held>) {
        self.waiter.begin_step();
        self.last_sent = taken.and_then(Held::came_at);
    }

    /// An event that has waited in the queue since before the last step is timed from the sending
    /// of that step's event. A real clock is too coarse to tell that it was sent before.
    pub(crate) fn timing(&self, held: &Held, waited: Duration) -> Timing {
        let sent_earlier = |sent: &Duration| *sent < self.waiter.step_began() && is_clock_paused();
        let since_step = match held.came_at().filter(sent_earlier) {
            Some(sent) => self.last_sent.and_then(|it| sent.checked_sub(it)),
            None => Some(waited),
        };
        let age = held.came_at().map_or(Duration::ZERO, |it| self.waiter.now().saturating_sub(it));
        Timing { waited, since_step, age }
    }

    /// How much of the current action counts against the `.within`s of other branches. A bare stream
    /// or a paced output that they wait for is not read meanwhile, so its items could not have come in time.
    pub(super) fn time_of_action(&self) -> Duration {
        let is_paced =
            |it: &Filter| matches!(&it.subject, Subject::Port(port, _) if self.waiter.paces(port));
        let awaits_paced = || {
            let prospects = self.matcher.prospects();
            let mut statements =
                prospects.iter().flat_map(|it| it.members.iter().chain([&it.statement]));
            statements.any(|it| it.filter.is_some_and(is_paced))
        };
        let leaves_unread =
            || self.setup.feed.is_some() || (self.waiter.paces_any() && awaits_paced());
        let waited = self.waiter.waited();
        if waited.is_zero() || leaves_unread() { Duration::ZERO } else { waited }
    }

    /// Calls one of the test's closures, which `role` names.
    pub(crate) fn call<T>(
        &mut self,
        role: &'static str,
        line: Line,
        closure: impl FnOnce() -> T,
    ) -> Result<T, Panic> {
        self.waiter.call_user(|| self.matcher.captures().call(role, line, closure))
    }

    /// Sending an event on runs users' code in the driver's task.
    pub(super) fn route(&mut self, line: Line, send: impl FnOnce()) -> CheckResult<'s> {
        let role = "a channel's filter, or an event's `Clone` or `Drop`,";
        self.waiter
            .call_user(|| catch(send))
            .map_err(|message| Panic { role, line, message }.into())
    }

    pub(crate) fn discard(&mut self, payload: Payload, line: Line) -> CheckResult<'s> {
        let dropped = self.waiter.call_user(|| catch(|| drop(payload)));
        dropped.map_err(|message| Panic { role: "an event's `Drop`", line, message }.into())
    }

    /// Lets an event go on to its recipients.
    pub(crate) fn deliver(&mut self, held: Held, line: Line) -> CheckResult<'s> {
        let Crossing { endpoint, kind, payload, route, .. } = held.crossing;
        self.recipients.clear();
        if kind == Kind::Sent && endpoint.is_dead_end() && !(*payload).has_drop() {
            return Ok(());
        }
        let mut recipients = mem::take(&mut self.recipients);
        let passed = self.route(line, || match kind {
            Kind::Fault => endpoint.resume(),
            _ => endpoint.pass_on(kind, payload, route, &mut recipients),
        });
        self.trace.add_counterparts(&recipients);
        self.recipients = recipients;
        passed
    }

    pub(super) fn recipients(&self) -> &[Arc<PortInfo>] {
        &self.recipients
    }

    /// Ends an event that the spec never sees.
    pub(crate) fn lose(&mut self, held: Held) -> CheckResult<'s> {
        held.crossing.endpoint.note_taken();
        self.record(&held, Fate::Lost, None);
        self.discard(held.crossing.payload, self.setup.line)
    }

    /// Ends the events that a partition or a `hang_up` has recalled. `withdraw` gives the order's.
    pub(crate) fn apply_recalls(
        &mut self,
        mut withdraw: impl FnMut(&dyn Fn(&Held) -> bool) -> Vec<Held>,
    ) -> CheckResult<'s> {
        let proxy = &self.setup.world.proxy;
        for Recall { is_wanted, is_loss } in proxy.take_recalls() {
            for held in withdraw(&is_wanted).into_iter().chain(proxy.extract(&is_wanted)) {
                match is_loss {
                    true => self.lose(held)?,
                    false => self.discard(held.crossing.payload, self.setup.line)?,
                }
            }
        }
        Ok(())
    }

    fn moment(&self) -> Moment {
        Moment { time: self.waiter.elapsed(), next_serial: self.setup.world.proxy.serial() }
    }

    /// A test time as the trace has it. `None` is now.
    fn since_start(&self, time: Option<Duration>) -> Duration {
        let ago = time.map_or(Duration::ZERO, |time| self.waiter.now().saturating_sub(time));
        self.waiter.elapsed().saturating_sub(ago)
    }

    fn sending_of(&self, held: &Held) -> Sending {
        Sending { time: self.since_start(held.sent_at()), position: held.position }
    }

    pub(crate) fn record(&mut self, held: &Held, fate: Fate, line: Option<Line>) {
        let (time, now, sending) =
            (self.since_start(held.came_at()), self.moment(), self.sending_of(held));
        let Crossing { kind, payload, origin, .. } = &held.crossing;
        let happening =
            Happening { place: Some(held.place()), direction: (*kind).into(), fate, line };
        let entry = match held.fault().map(|fault| fault.message()).or(held.breakage()) {
            Some(message) => self.trace.record(time, now, happening, &format_args!("{message}")),
            None => self.trace.record(time, now, happening, &**payload),
        };
        let Some(entry) = entry else { return };
        entry.counterparts.extend(origin.as_ref().map(|(_, sender)| Arc::clone(sender)));
        entry.sending = Some(sending);
        entry.disruption = held.disruption.or_else(|| loss(held, fate)).or(entry.disruption);
        if held.disruption.is_some_and(|it| it != Disruption::Copy) {
            self.trace.forget_in_flight(sending);
        }
    }

    /// Marks an event with the fate that was chosen for it. A report shows that, even if the check
    /// fails before the event arrives.
    pub(crate) fn disrupt(&mut self, held: &mut Held, fate: ChoiceKind) {
        held.disruption = Disruption::of_fate(fate);
        if held.disruption.is_some() && self.trace.keeps_entries() {
            let (now, sending) = (self.moment(), self.sending_of(held));
            let Crossing { kind, payload, origin, .. } = &held.crossing;
            let (place, direction) = (Some(held.place()), (*kind).into());
            let happening = Happening { place, direction, fate: Fate::Queued, line: None };
            let entry = self.trace.add_in_flight(now, happening, &**payload);
            entry.counterparts.extend(origin.as_ref().map(|(_, sender)| Arc::clone(sender)));
            (entry.sending, entry.disruption) = (Some(sending), held.disruption);
        }
    }

    /// For an event that the test makes.
    pub(super) fn record_deed(
        &mut self,
        happening: Happening<'_>,
        what: &dyn Debug,
    ) -> Option<&mut TraceEntry> {
        let now = self.moment();
        self.trace.record(now.time, now, happening, what)
    }

    /// For something that the test or the schedule does, and that is no event.
    pub(crate) fn record_step(
        &mut self,
        place: Option<&Arc<PortInfo>>,
        what: &dyn Display,
        fate: Fate,
        line: Option<Line>,
    ) {
        self.record_deed(
            Happening { place, direction: Direction::Step, fate, line },
            &format_args!("{what}"),
        );
    }

    /// Adds what the hosts have told of themselves to the trace.
    pub(crate) fn record_host_notes(&mut self) {
        let Some(notes) = self.setup.world.proxy.notes.take() else { return };
        for PostedNote { host, time, next_serial, note } in notes {
            let now = Moment { time: self.since_start(Some(time)), next_serial };
            self.hosts.record(&mut self.trace, &host, now, note);
        }
    }

    /// For a failure that a task has reported.
    pub(super) fn record_failure(&mut self, failure: &Diagnosis) {
        let (place, line) = (failure.culprit.as_ref(), Some(failure.line));
        let cause = place.and_then(|place| self.hosts.fresh_sync_of(place));
        let happening = Happening { place, direction: Direction::Step, fate: Fate::Failed, line };
        if let Some(entry) = self.record_deed(happening, &format_args!("{}", failure.headline)) {
            entry.cause = cause;
        }
    }

    /// Tells the trace what matters about this failure: the calls that it blames, and the views.
    pub(crate) fn record_hindsight(&mut self, failure: &Diagnosis) {
        if !self.trace.keeps_entries() {
            return;
        }
        for call in &failure.host_calls {
            self.hosts.record_call(&mut self.trace, call);
        }
        for (_, view) in self.setup.world.shown_views() {
            self.trace.add_view(view);
        }
    }

    /// Of the plain tasks that are `waiting`, the one with the index `picked` has its turn.
    pub(crate) fn record_turn(&mut self, place: &Arc<PortInfo>, waiting: &[u32], picked: usize) {
        self.trace.add_turn(self.moment(), place, waiting, picked);
    }

    /// What is sent from now on is no effect of the entries so far.
    pub(crate) fn end_effects(&mut self) {
        self.hosts.note_rest();
        self.trace.end_effects(self.setup.world.proxy.serial());
    }
}

/// Why a message that the schedule has left alone does not reach its recipient.
fn loss(held: &Held, fate: Fate) -> Option<Disruption> {
    let has_recipient = || match held.crossing.kind {
        Kind::Received => true,
        Kind::Sent => held.place().has_channel.load(Ordering::Acquire),
        _ => false,
    };
    match fate {
        Fate::Lost if held.is_for_crashed() => Some(Disruption::Down),
        Fate::Lost => Some(Disruption::CutOff),
        Fate::Dropped if has_recipient() => Some(Disruption::Dropped),
        _ => None,
    }
}
