//! One test of a connection pool, which is aimed at no bug.

use kompics_testing::{cancellable, choose, tracked};

use crate::pools::{self, Outcome, Pool};
use crate::search::{finds_the_race, passes};

async fn everyone_is_served<P: Pool>() {
    let pool = P::of_one();
    let user = || pool.work(choose([Outcome::Fine, Outcome::Breaks]));
    let first = tracked(user());
    let second = tracked(user());
    let third = cancellable(user());
    let served = tokio::join!(first, second, third);
    assert!(matches!(served, (true, true, None | Some(true))), "served: {served:?}");
    assert!(pool.work(Outcome::Fine).await, "the pool no longer works");
}

/// Dropping a broken connection wakes nobody, and a waiter can miss its wake-up.
#[tokio::test]
async fn bb8_0_8_3_fails() {
    finds_the_race("bb8 0.8.3", everyone_is_served::<pools::RacyBb8>).await;
}

#[tokio::test]
async fn bb8_0_9_1_passes() {
    passes("bb8 0.9.1", everyone_is_served::<pools::FixedBb8>).await;
}

/// A cancelled `get` loses its connection, and a broken one is not replaced for those who wait.
#[tokio::test]
async fn mobc_0_7_3_fails() {
    finds_the_race("mobc 0.7.3", everyone_is_served::<pools::RacyMobc>).await;
}

#[tokio::test]
async fn mobc_0_9_0_passes() {
    passes("mobc 0.9.0", everyone_is_served::<pools::FixedMobc>).await;
}

/// The changelog of 0.3.0 has a deadlock after a `get` that is aborted.
#[tokio::test]
async fn deadpool_0_2_3_fails() {
    finds_the_race("deadpool 0.2.3", everyone_is_served::<pools::RacyDeadpool>).await;
}

#[tokio::test]
async fn deadpool_0_12_3_passes() {
    passes("deadpool 0.12.3", everyone_is_served::<pools::FixedDeadpool>).await;
}
