//! Stopping components, in a test and on a `System` alike.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use super::boundary::Endpoint;
use super::cell::Cell;
use crate::scheduler::{Control, Overrun, Until};

/// Stops each of `roots` with its descendants, after the events that it has been given. False if
/// one did not stop within `timeout`, which does not keep the others from stopping.
pub(crate) async fn stop_in_order(
    roots: Vec<Arc<Cell>>,
    control: &mut Control<'_>,
    timeout: Duration,
) -> Result<bool, Overrun> {
    let mut have_all_stopped = true;
    for root in roots {
        root.mailbox.stop();
        control.begin_step();
        let (mut stopped, until) = (pin!(root.stopped()), Until::TestOrRealTime(timeout, timeout));
        have_all_stopped &= control.run_until(until, |cx| stopped.as_mut().poll(cx), drop).await?;
    }
    Ok(have_all_stopped)
}
