//! Async nodes as hosts: a server that spawns a task for each request, and two clients that retry.
//!
//! The search loses packets and reboots the server, and a `History` checks the tickets. Run it with
//! `cargo run --example ticket_office`.

mod office;

use std::time::Duration;

use kompics_testing::{Disk, History, prelude::*};

use self::office::{Bug, Ledger, OFFICE, Order, buy, serve};

const MAX_RUNS: usize = 200;

/// Whatever goes wrong, the tickets are 1, 2, 3 and 4, in the order of the sales.
fn four_sales(tc: &mut TestContext, bug: Option<Bug>) {
    let (line, ms) = (tc.rpc(), Duration::from_millis);
    line.set_latency(ms(1)..=ms(4));
    let (own, disk) = (line.clone(), Disk::new(Ledger::default()));
    let office = tc.host(OFFICE, move || serve(own.clone(), disk.clone(), bug));
    line.join_host(OFFICE, &office);

    let history = History::new(0, |last: &mut u32, _: &Order| {
        *last += 1;
        *last
    });
    let customers = ["Alice", "Bob"].map(|name| {
        let shared = (line.clone(), history.clone());
        let customer = tc.host(name, move || {
            let (line, history) = shared.clone();
            async move {
                for order in [Order(name, 1), Order(name, 2)] {
                    history.record(order, buy(&line, order)).await;
                }
            }
        });
        line.join_host(name, &customer);
        customer
    });

    tc.allow(anything()).may_drop(line.delivers_any()).may_reboot(&office);
    tc.body(customers.map(|customer| customer.exited().eventually()));
}

async fn search(bug: Option<Bug>) -> Result<Exploration, Failure> {
    explore(MAX_RUNS, |tc| four_sales(tc, bug)).strict().await
}

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> Result<(), Failure> {
    println!("The right code {}", search(None).await?);
    for bug in [Bug::ReplyBeforeSync, Bug::RetryCountsTwice] {
        let failure = search(Some(bug)).await.expect_err("the search finds each bug");
        println!("\nWith {bug:?}:\n\n{failure}");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives the report, after it has seen that the bug needs one fault.
    async fn report_of(bug: Bug) -> String {
        let mut tc = TestContext::strict();
        four_sales(&mut tc, Some(bug));
        tc.check().await.unwrap();

        let failure = search(Some(bug)).await.unwrap_err();
        assert_eq!(failure.kind(), FailureKind::Inspection, "{failure}");
        assert_eq!(failure.schedule().departures(), 1, "{failure}");
        failure.to_plain_text()
    }

    #[tokio::test(start_paused = true)]
    async fn the_right_code_passes() {
        assert!(search(None).await.unwrap().runs_with_losses() > 0);
    }

    #[tokio::test(start_paused = true)]
    async fn a_reply_before_the_sync_needs_a_reboot() {
        assert!(report_of(Bug::ReplyBeforeSync).await.contains("office reboots"));
    }

    #[tokio::test(start_paused = true)]
    async fn a_retry_that_counts_twice_is_found() {
        assert!(report_of(Bug::RetryCountsTwice).await.contains("Order("));
    }
}
