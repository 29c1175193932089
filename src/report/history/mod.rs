//! A trace in the order in which things happened, with one row for each message and its cause.
//!
//! A trace has its entries in the order in which the spec saw them. All the work of turning that
//! into a history is done here, when somebody reads it, and none while the check runs.

mod building;
mod lanes;
mod past;
mod row;
mod selection;

pub(super) use lanes::Lanes;
pub(super) use row::Row;

use super::Trace;

pub(super) struct EventTable<'t> {
    pub(super) rows: Vec<Row<'t>>,
    pub(super) lanes: Lanes,
    /// The texts of the views that the test looks at.
    pub(super) views: &'t [String],
    /// How many entries the trace has kept nothing of.
    pub(super) forgotten: usize,
    forgotten_disruptions: usize,
    /// Whether it has a host, several parties or a disruption, so that its last rows may not tell the story.
    pub(super) is_tangled: bool,
    /// Set if its rows are the turns of a simulation: the indices of those that are departures.
    pub(super) marked_turns: Option<Vec<usize>>,
}

impl<'t> EventTable<'t> {
    pub(super) fn of(trace: &'t Trace) -> Self {
        let (mut lanes, known) = (Lanes::default(), trace.known());
        let mut rows = building::rows(&known, trace, &mut lanes);
        past::measure(&mut rows, &lanes);
        let is_tangled = lanes.has_several_parties()
            || lanes.has_hosts()
            || rows.iter().any(|row| row.is_between_lanes() || row.is_disruption_from_outside());
        let forgotten = trace.len() + trace.left_out() - known.len();
        let earlier = &known[..known.len() - trace.len()];
        let forgotten_disruptions = trace.disruptions_left_out
            - earlier.iter().filter(|it| it.disruption.is_some()).count();
        let marked_turns = trace.marked_turns().map(|numbers| {
            let is_marked = |row: &usize| numbers.binary_search(&rows[*row].entry.number).is_ok();
            (0..rows.len()).filter(is_marked).collect()
        });
        Self {
            rows,
            lanes,
            views: trace.views(),
            forgotten,
            forgotten_disruptions,
            is_tangled,
            marked_turns,
        }
    }

    pub(super) fn has_turns(&self) -> bool {
        self.rows.iter().any(|row| row.turn.is_some())
    }

    /// The index of the row that failed the check.
    pub(super) fn culprit(&self) -> Option<usize> {
        self.rows.iter().position(Row::is_culprit)
    }

    /// The culprit, the row that caused it, the cause of that, and so on.
    pub(super) fn chain(&self) -> impl Iterator<Item = usize> {
        std::iter::successors(self.culprit(), |row| self.rows[*row].cause)
    }
}
