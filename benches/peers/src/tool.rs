//! The columns of the tables: each checker with its settings.

use crate::hunt::Hunt;
use crate::machines::{Machine, Protocol};
use crate::measurement::{Covered, silence_violations};
use crate::options::Options;
use crate::searches::{self, Mode};
use crate::{with_shuttle, with_stateright, with_traceforge};

#[derive(Clone, Copy)]
pub enum Tool {
    Explore(Mode),
    Shuttle { depth: usize },
    TraceForge,
    Stateright,
}

impl Tool {
    pub const FOR_BUGS: &[Self] = &[
        Self::Explore(Mode::Default),
        Self::Explore(Mode::Isolated),
        Self::Shuttle { depth: 2 },
        Self::Shuttle { depth: 3 },
        Self::TraceForge,
        Self::Stateright,
    ];

    pub const FOR_PROOFS: &[Self] = &[
        Self::Explore(Mode::Isolated),
        Self::Shuttle { depth: 3 },
        Self::TraceForge,
        Self::Stateright,
    ];

    pub fn title(self) -> String {
        match self {
            Self::Explore(Mode::Default) => "explore, runs".to_owned(),
            Self::Explore(Mode::Isolated) => "explore isolated, runs".to_owned(),
            Self::Shuttle { depth } => format!("shuttle PCT depth {depth}, runs"),
            Self::TraceForge => "TraceForge, executions".to_owned(),
            Self::Stateright => "stateright, states".to_owned(),
        }
    }

    pub fn hunt<M: Machine>(self, protocol: &Protocol<M>, options: &Options) -> Hunt {
        // Each time, as shuttle and TraceForge put hooks of their own in front.
        silence_violations();
        let runs = options.bug_runs;
        // Its search takes no seed.
        let seeds = if matches!(self, Self::Stateright) { 1 } else { options.seeds };
        Hunt::over_seeds(seeds, |seed| match self {
            Self::Explore(mode) => searches::find_bug(protocol, mode, seed, runs),
            Self::Shuttle { depth } => with_shuttle::find_bug(protocol, depth, seed, runs),
            Self::TraceForge => with_traceforge::find_bug(protocol, seed, runs),
            Self::Stateright => with_stateright::find_bug(protocol, runs),
        })
    }

    pub fn cover<M: Machine>(self, protocol: &Protocol<M>, options: &Options) -> Covered {
        let runs = options.cover_runs;
        match self {
            Self::Explore(mode) => searches::cover(protocol, mode, runs),
            // Sampling never finishes, so the smaller budget shows as much: the time of a run.
            Self::Shuttle { depth } => with_shuttle::cover(protocol, depth, options.bug_runs),
            Self::TraceForge => with_traceforge::cover(protocol, runs),
            Self::Stateright => with_stateright::cover(protocol, runs),
        }
    }
}
