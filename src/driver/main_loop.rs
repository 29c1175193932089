//! The loop of a check.

use super::actions::act;
use super::check::Check;
use super::order::{Juncture, Next, Order};
use super::problem::{CheckResult, Problem, Refusal};
use super::silence::meet_silence;
use super::stepper::Driver;
use crate::spec::Captures;

/// Runs the check in this order. On a pass it gives the captures of the reading that reached the end.
pub(crate) async fn drive<'s>(
    check: &mut Check<'s>,
    order: &mut dyn Order<'s>,
) -> CheckResult<'s, Captures> {
    let driver = &mut Driver::start(check, order);
    loop {
        let must_act = driver.check.matcher.must_act();
        driver.settle(!must_act).await?;
        if must_act {
            if !driver.give_way(Juncture::ForcedAction)? {
                act(driver).await?;
            }
            continue;
        }
        match driver.next_event(true)? {
            Next::Event(held) => match driver.offer(held, driver.check.waiter.waited())? {
                Some(refusal) if refusal.act_first => {
                    driver.put_back(refusal.held);
                    act(driver).await?;
                }
                Some(refusal) if !is_end_of_feed(driver.check, &refusal) => {
                    return Err(Problem::Refused(refusal).into());
                }
                _ => {}
            },
            Next::Nothing => {
                // Boxed, so that the far more common steps have a small future.
                if let Some(captures) = Box::pin(meet_silence(driver)).await?
                    && !driver.check.waiter.review_views()
                {
                    return Ok(captures);
                }
            }
            Next::Again => {}
            Next::Stalled(problem) => return Err(problem),
        }
    }
}

/// The end of a bare stream is silence wherever the spec does not take it.
fn is_end_of_feed(check: &Check<'_>, refusal: &Refusal<'_>) -> bool {
    check.setup.feed.is_some()
        && refusal.held.is_closing()
        && refusal.disallowed_by.is_none()
        && check.matcher.missed_window(refusal.held.observed()).is_none()
}
