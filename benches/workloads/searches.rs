//! Explorations with far more orders than runs. The size is the number of runs.

use kompics_testing::prelude::*;

use super::Work;
use super::support::{PingPong, Pinger, Ponger};

pub const ENDLESS: [(&str, Work); 4] = [
    ("3 clients with 10 requests each", |runs| Box::pin(explored(runs, 3, 10, false))),
    ("2 clients with 40 requests each", |runs| Box::pin(explored(runs, 2, 40, false))),
    ("30 clients with 1 request each", |runs| Box::pin(explored(runs, 30, 1, false))),
    ("3 clients with 10, `assume_isolated`", |runs| Box::pin(explored(runs, 3, 10, true))),
];

async fn explored(runs: usize, clients: u32, requests: u32, is_isolated: bool) {
    let exploring = explore(runs, |tc| {
        let port = tc.under_test(Ponger::default()).provided::<PingPong>();
        for _ in 0..clients {
            let client = tc.peer(Pinger::sending(0..requests));
            tc.connect_filtered(&port, &client.required(), |_| true, |_| false);
        }
        tc.allow(anything()).body(());
    });
    let exploring = if is_isolated { exploring.assume_isolated() } else { exploring };
    assert_eq!(exploring.await.unwrap().runs(), runs);
}
