//! An export fetches a page only when its consumer has room, and stops when that hangs up.

use kompics_testing::prelude::*;
use tokio::sync::mpsc::{Sender, channel};
use tokio::time::sleep;

use super::soon;
use crate::support::ms;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    ShedsPages,
    BuffersWithoutBound,
    GivesUpOnASlowConsumer,
    IgnoresTheHangUp,
}

pub const BUGS: &[Bug] = &[
    Bug::ShedsPages,
    Bug::BuffersWithoutBound,
    Bug::GivesUpOnASlowConsumer,
    Bug::IgnoresTheHangUp,
];

/// The error is the page that nobody wanted.
async fn export(fetches: Sender<u32>, pages: Sender<u32>, bug: Option<Bug>) -> Result<(), u32> {
    for page in 1..=5 {
        let _ = fetches.send(page).await;
        let pages = pages.clone();
        match bug {
            Some(Bug::ShedsPages) => drop(pages.try_send(page)),
            Some(Bug::BuffersWithoutBound) => {
                tokio::spawn(async move { pages.send(page).await });
            }
            Some(Bug::GivesUpOnASlowConsumer) => {
                pages.send_timeout(page, ms(5000)).await.map_err(|_| page)?;
            }
            Some(Bug::IgnoresTheHangUp) => drop(pages.send(page).await),
            None => pages.send(page).await.map_err(|_| page)?,
        }
    }
    Ok(())
}

pub async fn with_spec(bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let ((fetch_tx, fetches), (page_tx, pages)) = (channel(8), channel(1));
    let export = tc.task("export", export(fetch_tx, page_tx, bug));
    let (fetches, pages) = (tc.output("fetches", fetches), tc.output("pages", pages).held());
    tc.body((
        (expect(fetches.sends(1)), expect(fetches.sends(2)), quiet(ms(10_000))),
        (pages.read(1), expect(pages.sends(1)), expect(fetches.sends(3))),
        (pages.hang_up(), expect(fetches.closes()), expect(export.returns(Err(3)))),
    ));
    tc.check().await
}

pub async fn by_hand(bug: Option<Bug>) {
    let ((fetch_tx, mut fetches), (page_tx, mut pages)) = (channel(8), channel(1));
    let export = tokio::spawn(export(fetch_tx, page_tx, bug));
    sleep(ms(10_000)).await;
    assert_eq!([fetches.try_recv(), fetches.try_recv()], [Ok(1), Ok(2)]);
    assert!(fetches.is_empty());
    assert_eq!(soon(pages.recv()).await, Some(1));
    assert_eq!(soon(fetches.recv()).await, Some(3));
    drop(pages);
    assert_eq!(soon(fetches.recv()).await, None);
    assert_eq!(soon(export).await.unwrap(), Err(3));
}
