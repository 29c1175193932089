//! Explorations whose orders only just fit into their runs, or do not.

use std::collections::BTreeSet;

use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

fn ninety_orders(tc: &mut TestContext, journal: Journal) {
    Rig::new(tc, journal, &[&[1, 2], &[3, 4], &[5, 6]]);
    accept_anything(tc);
}

/// Three clients with ten pings each: 0 to 9, 10 to 19 and 20 to 29.
fn countless_orders(tc: &mut TestContext, journal: Journal) {
    let rig = Rig::new(tc, journal, &[]);
    for first in [0, 10, 20] {
        rig.add_client(tc, &Vec::from_iter(first..first + 10));
    }
    accept_anything(tc);
}

#[tokio::test]
async fn a_budget_that_fits_exactly_is_exhaustive_with_any_seed() {
    for seed in 0..4 {
        try_some(90, seed, ninety_orders).await.assert_count(90);
    }
}

#[tokio::test]
async fn the_greatest_budget_is_fine() {
    try_some(usize::MAX, 0, ninety_orders).await.assert_count(90);
}

#[tokio::test]
async fn a_budget_that_falls_short_is_used_up_and_is_not_exhaustive() {
    for (budget, seed) in [(1, 0), (2, 0), (3, 0), (45, 0), (89, 0), (89, 1), (89, 2)] {
        let tried = try_some(budget, seed, ninety_orders).await;
        assert_eq!((tried.orders.len(), tried.distinct().len()), (budget, budget));
        assert!(!tried.exploration.is_exhaustive());
        assert!(tried.exploration.to_string().ends_with("with orders left untried"));
    }
}

#[tokio::test]
async fn one_run_is_exhaustive_for_one_order() {
    let tried = try_some(1, 0, |tc, journal| {
        Rig::new(tc, journal, &[&[1, 2]]);
        accept_anything(tc);
    });
    tried.await.assert_count(1);
}

#[tokio::test]
async fn no_runs_is_refused() {
    let verdict = explore(0, |_| unreachable!()).await;
    assert_fails(verdict, FailureKind::InvalidSpec, &["no runs"]);
}

#[tokio::test]
async fn a_small_budget_is_spread_over_early_and_late_choices() {
    for seed in 0..4 {
        let tried = try_some(40, seed, countless_orders).await;
        assert_eq!(tried.distinct().len(), 40);
        let first_departure =
            |order: &Vec<u32>| (0..).zip(order).position(|(plain, n)| plain != *n);
        // The last choice is at 19, after which the plain order has one client left.
        let quarters: BTreeSet<_> =
            tried.orders.iter().filter_map(first_departure).map(|index| index / 5).collect();
        assert_eq!(quarters, [0, 1, 2, 3].into(), "seed {seed}");
        let clients_at =
            |index: usize| BTreeSet::from_iter(tried.orders.iter().map(|order| order[index] / 10));
        assert_eq!((clients_at(0).len(), clients_at(29).len()), (3, 3), "seed {seed}");
    }
}

#[tokio::test]
async fn a_small_budget_is_spread_over_losses_too() {
    let tried = try_some(40, 0, |tc, journal| {
        countless_orders(tc, journal);
        tc.may_drop(anything());
    });
    let tried = tried.await;
    let lost = |order: &Vec<u32>| (0..30).find(|n| !order.contains(n));
    let losers: BTreeSet<_> = tried.orders.iter().filter_map(lost).map(|n| n / 10).collect();
    assert_eq!(losers.len(), 3);
    assert!(tried.orders.iter().any(|order| order.len() == 30 && !order.is_sorted()));
}

#[tokio::test]
async fn the_orders_are_the_same_every_time_unless_a_seed_is_given() {
    let mut journals = Vec::new();
    let unseeded = explore(20, |tc| {
        journals.push(Journal::default());
        countless_orders(tc, journals[journals.len() - 1].clone());
    });
    unseeded.await.unwrap();
    let unseeded: Vec<_> = journals.iter().map(Journal::read).collect();
    let seeded = async |seed| try_some(20, seed, countless_orders).await.orders;

    assert_eq!(unseeded, seeded(0).await);
    assert_ne!(unseeded, seeded(1).await);
    assert_eq!(seeded(1).await, seeded(1).await);
    assert_eq!(seeded(1).await[0], unseeded[0], "the plain order still comes first");
}

#[tokio::test(start_paused = true)]
async fn the_only_possible_fault_of_each_kind_is_tried_soon() {
    type Allow = fn(&mut TestContext, Pattern<Ping>) -> &mut TestContext;
    type Shows = fn(&[u32]) -> bool;
    let kinds: [(Allow, Shows); 4] = [
        (|tc, it| tc.may_drop(it), |order| order.len() == 30),
        (|tc, it| tc.may_duplicate(it), |order| order.len() == 32),
        (|tc, it| tc.may_reorder(it), |order| position(order, 15) < position(order, 14)),
        (|tc, it| tc.may_delay(it, ms(9)), |order| position(order, 99) < position(order, 15)),
    ];
    for (kind, (allow, shows)) in kinds.into_iter().enumerate() {
        for (seed, is_isolated) in [(0, false), (1, false), (2, false), (0, true), (1, true)] {
            let exploring = explore(if is_isolated { 40 } else { 20 }, |tc| {
                let rig = Rig::new(tc, Journal::default(), &[]);
                for first in [0, 10, 20] {
                    rig.add_client(tc, &Vec::from_iter(first..first + 10));
                }
                allow(tc, rig.front.receives(Ping(15))).allow(anything());
                tc.body((quiet(ms(5)), trigger(&rig.front, Ping(99))));
                tc.body(rig.has(move |order| !shows(order)));
            });
            let exploring = if is_isolated { exploring.assume_isolated() } else { exploring };
            assert!(exploring.seed(seed).await.is_err(), "kind {kind}, seed {seed}, {is_isolated}");
        }
    }
}
