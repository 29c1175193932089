//! Waiting for components to finish their work, from outside a check.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::cell::Cell;
use crate::scheduler::{IdleWatch, Work};

/// Resolves once the `members` have finished what they were doing, or gives one that has not
/// finished in `timeout`.
pub(crate) async fn until_idle(
    members: impl Fn() -> Vec<Arc<Cell>>,
    is_busy: fn(&Work) -> bool,
    timeout: Duration,
) -> Result<(), Arc<Cell>> {
    let (began, mut watch) = (Instant::now(), IdleWatch::new(timeout));
    loop {
        let busy = busy_among(&members, is_busy);
        let work = busy.iter().map(|cell| Arc::clone(&cell.mailbox.work)).collect();
        let Some(limit) = watch.look(work, began.elapsed()) else { return Ok(()) };
        for cell in busy.into_iter().filter(|cell| watch.awaits(&cell.mailbox.work)) {
            let flushed = timeout_at(began + limit, cell.mailbox.flush()).await;
            if flushed.is_err() || began.elapsed() > limit {
                return Err(cell);
            }
        }
        tokio::task::yield_now().await;
    }
}

/// The members run meanwhile, and one look could miss an event that moves to a member which it has
/// passed. So none is busy only if none has been given anything during the look.
fn busy_among(members: impl Fn() -> Vec<Arc<Cell>>, is_busy: fn(&Work) -> bool) -> Vec<Arc<Cell>> {
    let given = |cells: &[Arc<Cell>]| -> Vec<_> {
        cells.iter().map(|cell| (cell.id, cell.mailbox.work.total())).collect()
    };
    loop {
        let mut cells = members();
        let before = given(&cells);
        cells.retain(|cell| is_busy(&cell.mailbox.work));
        if !cells.is_empty() || before == given(&members()) {
            return cells;
        }
    }
}
