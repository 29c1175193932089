//! Stopping components, in a test and on a `System` alike.

use std::pin::pin;
use std::sync::Arc;

use super::boundary::Endpoint;
use super::cell::Cell;
use super::runtime::Timeouts;
use crate::scheduler::{Control, Overrun};

/// Stops each of `roots` with its descendants, after the events that it has been given. False if
/// one did not stop within the timeout, which does not keep the others from stopping.
pub(crate) async fn stop_in_order(
    roots: Vec<Arc<Cell>>,
    control: &mut Control<'_>,
    timeouts: Timeouts,
) -> Result<bool, Overrun> {
    let mut have_all_stopped = true;
    for root in roots {
        root.mailbox.stop();
        control.begin_step();
        let (mut stopped, until) = (pin!(root.stopped()), timeouts.on_either_clock());
        have_all_stopped &=
            control.run_until(|_| Some(until), |cx| stopped.as_mut().poll(cx)).await?;
    }
    Ok(have_all_stopped)
}
