//! Comparing what a search has seen with what there is.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use kompics_testing::prelude::*;

use crate::enumerator::enumerate;
use crate::program::{Memory, Outcome, Program};
use crate::support::share_of;

pub const PLENTY: usize = 20_000;

pub fn seeds(count: u32) -> Range<u64> {
    0..share_of(count).into()
}

/// Collects the outcome of each run, and panics at the forbidden one.
#[derive(Clone, Default)]
pub struct Judge {
    seen: Arc<Mutex<BTreeSet<Outcome>>>,
    forbidden: Option<Outcome>,
}

impl Judge {
    /// One that forbids one of the program's outcomes.
    pub fn forbidding(program: &Program, seed: u64) -> Self {
        let mut outcomes = enumerate(program);
        let forbidden = outcomes.swap_remove(seed as usize * 7 % outcomes.len());
        Self { forbidden: Some(forbidden), ..Self::default() }
    }

    pub fn look_at(&self, memory: &Memory) {
        let outcome = memory.lock().unwrap().clone();
        assert!(self.forbidden.as_ref() != Some(&outcome), "the forbidden outcome");
        self.seen.lock().unwrap().insert(outcome);
    }

    #[track_caller]
    pub fn assert_saw_all(&self, program: &Program, verdict: Result<Exploration, Failure>) {
        let exploration = verdict.unwrap_or_else(|failure| panic!("{program:?}\n{failure}"));
        let (all, seen) = (BTreeSet::from_iter(enumerate(program)), self.seen.lock().unwrap());
        let missed: Vec<_> = all.difference(&seen).collect();
        let impossible: Vec<_> = seen.difference(&all).collect();
        assert!(
            missed.is_empty() && impossible.is_empty(),
            "{program:?}\n{exploration}\nmissed: {missed:?}\nimpossible: {impossible:?}"
        );
        assert_covers_all(&exploration, program);
    }
}

#[track_caller]
pub fn assert_covers_all(exploration: &Exploration, what: impl std::fmt::Debug) {
    let is_all = exploration.is_exhaustive() && exploration.blind_spots().is_empty();
    assert!(is_all, "{what:?}\n{exploration}");
}

/// The schedule of a failure that is about the forbidden outcome, read back from its text.
#[track_caller]
pub fn forbidden_schedule<T>(what: impl std::fmt::Debug, verdict: Result<T, Failure>) -> Schedule {
    let Err(failure) = verdict else { panic!("{what:?}\nit has passed") };
    let report = failure.to_plain_text();
    let is_right = report.contains("the forbidden outcome") && !report.contains("deterministic");
    assert!(is_right, "{what:?}\n{report}");
    failure.schedule().to_string().parse().unwrap()
}

/// The test fails at its forbidden outcome, and does so again in both kinds of replay.
pub async fn assert_found(what: impl std::fmt::Debug, test: impl Fn(&mut TestContext)) {
    let schedule = forbidden_schedule(&what, explore(PLENTY, &test).strict().await);
    let what = (what, schedule.to_string());
    let replay = |tc: &mut TestContext| test(tc.replay(schedule.clone()));
    forbidden_schedule((&what, "in `explore`"), explore(1, replay).strict().await);
    let mut tc = TestContext::strict();
    replay(&mut tc);
    forbidden_schedule((&what, "on its own"), tc.check().await);
}
