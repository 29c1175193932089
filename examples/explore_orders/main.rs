//! Two bugs that a plain check passes, and that `explore` finds, shrinks and replays.
//!
//! One is a lost update, which needs two deposits to overlap. The other books a deposit twice,
//! which needs a lost receipt. Run it with `cargo run --example explore_orders`.

mod bank;

use kompics_testing::prelude::*;

use self::bank::{
    Bug, Counter, Customer, Database, Deposit, PATIENCE, Request, Response, Storage, Teller,
};

const MAX_RUNS: usize = 10_000;
const MAX_LOSSES: u32 = 2;

/// Alice pays in 10 and Bob 20. Whatever the network does, the balance must end at 30.
fn two_deposits(tc: &mut TestContext, bug: Option<Bug>) {
    let teller = tc.under_test(Teller::new(bug));
    let database = tc.peer(Database::default());
    let alice = tc.peer(Customer::logged_in(Deposit { id: 1, amount: 10 })).named("Alice");
    let bob = tc.peer(Customer::logged_out(Deposit { id: 2, amount: 20 })).named("Bob");
    let counter = teller.provided::<Counter>();
    tc.connect(&database.provided::<Storage>(), &teller.required());
    tc.connect(&counter, &alice.required());
    tc.connect(&counter, &bob.required());

    tc.may_drop(receives!(counter, Request::Pay(_)));
    tc.may_drop(sends!(counter, Response::Receipt { .. }));
    tc.set_max_losses(MAX_LOSSES as usize);

    tc.allow(anything()).body((
        // Each loss costs a customer one wait.
        quiet(PATIENCE * (MAX_LOSSES + 1)),
        inspect(&alice, Customer::is_served),
        inspect(&bob, Customer::is_served),
        inspect(&database, |database| database.balance == 30),
    ));
}

async fn check_in_order(bug: Option<Bug>, schedule: Schedule) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    two_deposits(&mut tc, bug);
    tc.replay(schedule).check().await
}

async fn check_plainly(bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    two_deposits(&mut tc, bug);
    tc.check().await
}

async fn explore_teller(bug: Option<Bug>) -> Result<Exploration, Failure> {
    explore(MAX_RUNS, |tc| two_deposits(tc, bug)).await
}

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    for bug in [Bug::LostUpdate, Bug::DoubleBooking] {
        println!("=== A teller with the bug {bug:?} ===\n");
        check_plainly(Some(bug)).await?;
        println!("A plain check passes. `explore` does not:\n");

        let found = explore_teller(Some(bug)).await.err().ok_or("the bug was not found")?;
        println!("{found}\n");

        let text = found.schedule().to_string();
        let replayed = check_in_order(Some(bug), text.parse()?).await;
        let again = replayed.err().ok_or("the replay passed")?;
        println!("Replaying {text} fails again, as {:?}.\n", again.kind());
    }
    println!("=== The teller with both bugs fixed ===\n");
    println!("It {}.", explore_teller(None).await?);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn assert_only_explore_finds(bug: Bug, wrong_write: &str, departure: &str) {
        check_plainly(Some(bug)).await.unwrap();
        let found = explore_teller(Some(bug)).await.unwrap_err();
        assert_eq!(found.schedule().departures(), 1, "{found}");
        let replayed = check_in_order(Some(bug), found.schedule().clone()).await.unwrap_err();
        for failure in [found, replayed] {
            let report = failure.to_plain_text();
            assert_eq!(failure.kind(), FailureKind::Inspection);
            assert!(report.contains(wrong_write) && report.contains(departure), "{report}");
        }
    }

    #[tokio::test(start_paused = true)]
    async fn the_lost_update_needs_another_order() {
        assert_only_explore_finds(Bug::LostUpdate, "Write(20)", "comes early").await;
    }

    #[tokio::test(start_paused = true)]
    async fn the_double_booking_needs_a_lost_receipt() {
        assert_only_explore_finds(Bug::DoubleBooking, "Write(50)", "is lost").await;
    }

    #[tokio::test(start_paused = true)]
    async fn the_fixed_teller_passes_in_every_order() -> Result<(), Failure> {
        assert!(explore_teller(None).await?.is_exhaustive());
        Ok(())
    }
}
