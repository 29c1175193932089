//! `KOMPICS_TESTING_TIME_FACTOR`. Each test runs again in a process that has it set.

use std::time::Duration;

use kompics_testing::prelude::*;

use crate::child::{is_child, rerun};
use crate::fixtures::{Job, worker};
use crate::support::{assert_fails, ms, paused_runtime};

const FACTOR: &str = "KOMPICS_TESTING_TIME_FACTOR";

pub fn with_each_factor(factors: &[&str], test: impl Future<Output = ()>) {
    if is_child() {
        return paused_runtime().block_on(test);
    }
    for factor in factors {
        rerun(&[(FACTOR, factor)]);
    }
}

async fn wait_for(delay: Duration, bound: fn(Spec) -> Spec) -> Result<Report, Failure> {
    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::After(delay, 1)), bound(expect(port.sends_any())))).check().await
}

#[test]
fn it_scales_the_timeout() {
    with_each_factor(&["2.5", " 2.5 "], async {
        wait_for(ms(7_500), |step| step).await.unwrap();
        assert_fails(wait_for(ms(7_501), |step| step).await, FailureKind::Missing, &["7.5s"]);
    });
}

#[test]
fn it_leaves_within_alone() {
    with_each_factor(&["10", "0.5"], async {
        let within = |step: Spec| step.within(ms(100));
        wait_for(ms(100), within).await.unwrap();
        assert_fails(wait_for(ms(101), within).await, FailureKind::Missing, &["100ms"]);
    });
}

#[test]
fn it_scales_the_time_limit() {
    with_each_factor(&["4"], async {
        let (mut tc, port) = worker();
        tc.set_time_limit(ms(5)).body(trigger(&port, Job::Spin)).allow(anything());
        assert_fails(tc.check().await, FailureKind::Limit, &["time limit of 20ms"]);
    });
}

#[test]
fn an_empty_value_is_one() {
    with_each_factor(&["", "1"], async {
        wait_for(ms(3_000), |step| step).await.unwrap();
        assert_fails(wait_for(ms(3_001), |step| step).await, FailureKind::Missing, &["3s"]);
    });
}

#[test]
fn a_huge_value_overflows_nothing() {
    with_each_factor(&["1e300"], async {
        assert_eq!(wait_for(ms(99_000), |step| step).await.unwrap().elapsed(), ms(99_000));
    });
}

#[test]
fn a_malformed_value_is_an_error() {
    with_each_factor(&["slow", "2x", "1,5", "0", "-1", "inf", "NaN"], async {
        let value = format!("`{}`", std::env::var(FACTOR).unwrap());
        let verdict = TestContext::new().body(()).check().await;
        assert_fails(verdict, FailureKind::InvalidSpec, &[FACTOR, &value]);
    });
}
