//! Turns the notes of hosts into entries of a trace.

use std::sync::Arc;
use std::time::Duration;

use super::host_note::{DiskWrite, HostCall, HostNote, Mark};
use super::{Direction, Disruption, Fate, Happening, Moment, Trace, TraceEntry, milliseconds};
use crate::base::{FastMap, Line, PortInfo, plural};

/// When a crash loses or keeps more writes than this, those from one line share an entry.
const FEW_WRITES: usize = 6;

#[derive(Default)]
pub(crate) struct HostRecorder {
    /// A mark from an earlier check has none.
    origins: FastMap<Mark, Origin>,
    /// The syncs that have ended since the tasks were last at rest: each host, and its entry's number.
    fresh_syncs: Vec<(Arc<PortInfo>, usize)>,
}

/// Where a mark was made, and why.
struct Origin {
    host: Arc<PortInfo>,
    moment: Moment,
    /// The number of the next entry.
    number: usize,
    /// The number of the entry that had set the host going.
    cause: Option<usize>,
}

/// A call of a history, which a timeline shows though it is no entry of the trace.
#[derive(Clone)]
pub(super) struct CallEntry {
    /// It stands at the call's return, or else at its start, and has the number of the next entry.
    pub(super) entry: TraceEntry,
    /// Its start, and the number of the next entry then.
    pub(super) began: (Moment, usize),
    pub(super) has_returned: bool,
}

impl HostRecorder {
    pub(crate) fn record(
        &mut self,
        trace: &mut Trace,
        host: &Arc<PortInfo>,
        now: Moment,
        note: HostNote,
    ) {
        let mut detail = |text: String, line, cause| {
            if let Some(entry) = trace.record_aside(now, step(host, line), &format_args!("{text}"))
            {
                (entry.cause, entry.disruption) = (cause, Some(Disruption::CrashDetail));
            }
        };
        match note {
            HostNote::Marked(mark) => {
                let (host, number, cause) = (Arc::clone(host), trace.recorded(), trace.cause());
                self.origins.insert(mark, Origin { host, moment: now, number, cause });
            }
            HostNote::Synced { began, writes } => {
                self.record_sync(trace, host, now, began, &writes)
            }
            HostNote::Crashed { kept, lost } => {
                for (verb, writes) in [("keeps", kept), ("loses", lost)] {
                    for group in groups(writes) {
                        let text = format!("{verb} {}", self.describe(&group, "unsynced write"));
                        detail(text, Some(group[0].line), self.cause_of(group[0].mark));
                    }
                }
            }
            HostNote::ViewBeforeCrash(view) => detail(format!("view before: {view}"), None, None),
            HostNote::ViewAfterReboot(view) => detail(format!("view after: {view}"), None, None),
            HostNote::Idle if self.fresh_sync_of(host).is_some() => {
                trace.end_effects(now.next_serial)
            }
            HostNote::Idle => {}
        }
    }

    fn record_sync(
        &mut self,
        trace: &mut Trace,
        host: &Arc<PortInfo>,
        now: Moment,
        began: Mark,
        writes: &[DiskWrite],
    ) {
        let text = match writes {
            [] => "has synced, with no new write".to_owned(),
            _ => format!("has synced {}", self.describe(writes, "write")),
        };
        // A timer may have begun the sync, as in a group commit.
        let marks = || [began].into_iter().chain(writes.iter().rev().map(|write| write.mark));
        let cause = marks().find_map(|mark| self.cause_of(mark));
        for mark in marks() {
            self.origins.remove(&mark);
        }
        self.fresh_syncs.push((Arc::clone(host), trace.recorded()));
        let happening = step(host, writes.last().map(|write| write.line));
        if let Some(entry) = trace.record(now.time, now, happening, &format_args!("{text}")) {
            entry.cause = cause;
        }
    }

    /// The number of the entry of a sync that has just let this host go on.
    pub(crate) fn fresh_sync_of(&self, host: &Arc<PortInfo>) -> Option<usize> {
        let is_own = |(own, _): &&(Arc<PortInfo>, usize)| Arc::ptr_eq(&own.owner, &host.owner);
        self.fresh_syncs.iter().rfind(is_own).map(|(_, number)| *number)
    }

    pub(crate) fn note_rest(&mut self) {
        self.fresh_syncs.clear();
    }

    /// Adds a call to the timeline, unless it is from an earlier check.
    pub(crate) fn record_call(&self, trace: &mut Trace, call: &HostCall) {
        let Some(start) = self.origins.get(&call.start) else { return };
        let end = call.end.and_then(|end| self.origins.get(&end));
        let Origin { host, moment, number, cause } = end.unwrap_or(start);
        let fate = if call.is_stuck { Fate::Failed } else { Fate::Performed };
        let happening = Happening { fate, ..step(host, Some(call.line)) };
        let mut entry = TraceEntry::blank();
        entry.overwrite((*number, moment.time, *moment), happening, &format_args!("{}", call.text));
        entry.cause = *cause;
        let began = (start.moment, start.number);
        trace.add_call(CallEntry { entry, began, has_returned: end.is_some() });
    }

    fn cause_of(&self, mark: Mark) -> Option<usize> {
        self.origins.get(&mark)?.cause
    }

    /// "the write made at 3ms", or "2 writes made from 3ms to 5ms".
    fn describe(&self, writes: &[DiskWrite], noun: &str) -> String {
        let time = |write: &DiskWrite| self.origins.get(&write.mark).map(|it| it.moment.time);
        let times: Vec<Duration> = writes.iter().filter_map(time).collect();
        let when = match (times.first(), times.last()) {
            (Some(first), Some(last)) if first != last => {
                format!("from {} to {}", milliseconds(*first), milliseconds(*last))
            }
            (Some(time), _) => format!("at {}", milliseconds(*time)),
            (None, _) => "before this check".to_owned(),
        };
        match writes.len() {
            1 => format!("the {noun} made {when}"),
            count => format!("{} made {when}", plural(count, noun)),
        }
    }
}

fn step(host: &Arc<PortInfo>, line: Option<Line>) -> Happening<'_> {
    Happening { place: Some(host), direction: Direction::Step, fate: Fate::Performed, line }
}

/// The writes of each entry.
fn groups(writes: Vec<DiskWrite>) -> Vec<Vec<DiskWrite>> {
    let (are_many, mut groups) = (writes.len() > FEW_WRITES, Vec::<Vec<DiskWrite>>::new());
    for write in writes {
        match groups.iter_mut().find(|group| are_many && group[0].line == write.line) {
            Some(group) => group.push(write),
            None => groups.push(vec![write]),
        }
    }
    groups
}
