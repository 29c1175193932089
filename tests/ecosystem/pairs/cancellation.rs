//! A query that is dropped tells the server to abort, and frees the one connection for the next.

use kompics_testing::prelude::*;
use tokio::sync::Semaphore;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::time::{sleep, timeout};

use self::Wire::{Abort, Run};
use super::soon;
use crate::support::ms;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    LeaksTheConnection,
    SendsNoAbort,
    AbortsAFinishedQuery,
}

pub const BUGS: &[Bug] = &[Bug::LeaksTheConnection, Bug::SendsNoAbort, Bug::AbortsAFinishedQuery];

#[derive(Debug, PartialEq)]
enum Wire {
    Run(u32),
    Abort(u32),
}

struct Database {
    wire: UnboundedSender<Wire>,
    connections: Semaphore,
    bug: Option<Bug>,
}

struct AbortOnDrop<'d>(&'d Database, Option<u32>);

impl Drop for AbortOnDrop<'_> {
    fn drop(&mut self) {
        if let Some(id) = self.1.filter(|_| self.0.bug != Some(Bug::SendsNoAbort)) {
            let _ = self.0.wire.send(Abort(id));
        }
    }
}

impl Database {
    fn new(wire: UnboundedSender<Wire>, bug: Option<Bug>) -> Self {
        Self { wire, connections: Semaphore::new(1), bug }
    }

    async fn query(&self, id: u32) -> u32 {
        let mut connection = Some(self.connections.acquire().await.unwrap());
        let unguarded = connection.take_if(|_| self.bug == Some(Bug::LeaksTheConnection));
        let to_give_back = unguarded.map(|permit| permit.forget()).iter().count();
        let mut abort = AbortOnDrop(self, Some(id));
        self.wire.send(Run(id)).unwrap();
        sleep(ms(100)).await;
        abort.1.take_if(|_| self.bug != Some(Bug::AbortsAFinishedQuery));
        self.connections.add_permits(to_give_back);
        id
    }
}

pub async fn with_spec(bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let (wire_tx, wire) = unbounded_channel();
    let (db, wire) = (tc.handle("db", Database::new(wire_tx, bug)), tc.output("wire", wire));
    let [first, second] = [1, 2].map(|id| db.call(async move |db| db.query(id).await));
    tc.body((
        (first.start(), expect(wire.sends(Run(1))), first.cancel(), expect(wire.sends(Abort(1)))),
        (second.start(), expect(wire.sends(Run(2))), expect(second.returns(2))),
    ));
    tc.check().await
}

pub async fn by_hand(bug: Option<Bug>) {
    let (wire_tx, mut wire) = unbounded_channel();
    let db = Database::new(wire_tx, bug);
    assert!(timeout(ms(1), db.query(1)).await.is_err());
    assert_eq!([wire.try_recv(), wire.try_recv()], [Ok(Run(1)), Ok(Abort(1))]);
    assert_eq!(soon(db.query(2)).await, 2);
    assert_eq!(wire.try_recv(), Ok(Run(2)));
    assert!(wire.is_empty());
}
