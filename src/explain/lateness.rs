//! Words for events that miss their time.

use std::time::Duration;

use crate::driver::Check;
use crate::report::{Diagnosis, FailureKind};
use crate::world::Held;

/// For a refused event that fits a step, and was too early or too late for it.
pub(super) fn outside_window(check: &Check<'_>, held: &Held) -> Option<Diagnosis> {
    let window = check.matcher.missed_window(held.observed())?;
    let (kind, verdict) = match since_step(check, held) < Some(window.earliest) {
        true => (FailureKind::Unexpected, "early"),
        false => (FailureKind::Missing, "late"),
    };
    let note = format!("it came {verdict}: {}, and was due {window}", came(check, held));
    Some(Diagnosis::new(kind, held.describe(), window.line).noting([note]))
}

/// A note about a refused event, if it came when another was overdue.
pub(super) fn after_overdue(check: &Check<'_>, held: &Held) -> Option<String> {
    check.matcher.last_window().filter(|window| since_step(check, held) > Some(window.latest))?;
    Some(format!("then, {}: {}", came(check, held), held.describe()))
}

/// How long the check has waited for a missing event, and what set that time.
pub(super) fn describe_wait(check: &Check<'_>) -> String {
    let waited = check.waiter.waited();
    if let Some((line, limit)) = check.matcher.near_misses().overdue_in_branch(waited) {
        return format!(
            "the step at {line} waited for {limit:?} from the last step of its own branch; \
             `.within` changes that"
        );
    }
    match check.matcher.last_window() {
        Some(window) => format!("it was due {window}, and had not come {}", after(waited)),
        // Without the tick by which the check has waited out the last instant.
        None => step_waited(waited.min(check.matcher.patience(check.waiter.timeout()))),
    }
}

pub(super) fn step_waited(waited: Duration) -> String {
    format!("the step waited for {waited:?}; `.within` and `tc.set_timeout` change that")
}

fn since_step(check: &Check<'_>, held: &Held) -> Option<Duration> {
    check.timing(held, check.waiter.waited()).since_step
}

fn came(check: &Check<'_>, held: &Held) -> String {
    let step = check.waiter.step_began();
    let before = step.saturating_sub(held.came_at().unwrap_or(step));
    since_step(check, held).map_or_else(|| format!("{before:?} before the last step ended"), after)
}

fn after(waited: Duration) -> String {
    if waited.is_zero() { "at once".to_owned() } else { format!("after {waited:?}") }
}
