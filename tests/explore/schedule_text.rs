//! The text of a schedule, which users store.
//!
//! The literals here were printed by the first release. Every later one must replay them as they
//! are: never change one to make a test pass.

use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

async fn assert_replays(text: &str, order: &[u32], build: fn(&mut TestContext, Journal)) {
    let (journal, mut tc) = (Journal::default(), TestContext::new());
    let schedule: Schedule = text.parse().unwrap();
    assert_eq!(schedule.to_string(), text);
    build(&mut tc, journal.clone());
    accept_anything(tc.may_drop(anything()).replay(schedule));
    tc.check().await.unwrap();
    assert_eq!(journal.read(), order, "{text}");
}

fn components(tc: &mut TestContext, journal: Journal) {
    Rig::forwarding(tc, journal, &[&[1, 2], &[3, 4]], &[3]).with_backend(tc);
}

fn named_components(tc: &mut TestContext, journal: Journal) {
    Rig::new(tc, journal.clone(), &[&[1]]);
    Rig::new(tc, journal.clone(), &[&[2]]);
    Rig::new(tc, journal, &[&[3]]).server.named("leader");
}

fn pipes(tc: &mut TestContext, journal: Journal) {
    piped_server(tc, journal, &[&[1, 2], &[3, 4]]);
}

#[tokio::test]
async fn stored_orders_of_components_replay() {
    assert_replays("v1:plain", &[1, 2, 3, 4, 103], components).await;
    assert_replays("v1:d0.fa212cc6-d1.63ba476a", &[3, 103, 1, 2, 4], components).await;
    assert_replays("v1:d0.8f7cfe23-d1.90be2d37", &[3, 2, 1], named_components).await;
}

#[tokio::test]
async fn stored_losses_replay() {
    assert_replays("v1:x1.83ef9494", &[1, 3, 4, 103], components).await;
    assert_replays("v1:x0.a2c9b06b", &[1, 2, 3, 4], components).await;
    assert_replays("v1:d0.fa212cc6-x0.fa212cc6", &[4, 1, 2], components).await;
}

#[tokio::test(start_paused = true)]
async fn stored_schedules_of_pipes_replay() {
    assert_replays("v1:d1.7bcc19de", &[1, 3, 2, 4], pipes).await;
    assert_replays("v1:d0.7bcc19de-x0.628471f0", &[3, 2, 4], pipes).await;
}

#[test]
fn the_default_is_the_plain_order() {
    assert_eq!(format!("{0} {0:?}", Schedule::default()), "v1:plain Schedule(v1:plain)");
    assert_eq!(Schedule::default().departures(), 0);
}

#[test]
fn space_around_a_schedule_is_ignored() {
    let schedule: Schedule = " v1:d9.0000000a-d10.ffffffff-x0.0000000a\n".parse().unwrap();
    assert_eq!(schedule.to_string(), "v1:d9.0000000a-d10.ffffffff-x0.0000000a");
    assert_eq!(schedule.departures(), 3);
}

#[test]
fn a_malformed_schedule_is_a_parse_error_that_says_why() {
    let bad_departures = [
        "",
        "d0",
        "d.0000000a",
        "d0.0000a",
        "d0.0000000A",
        "d0.00000000a",
        "d00.0000000a",
        "d+0.0000000a",
        "d4294967296.0000000a",
        "y0.0000000a",
        "é0.0000000a",
        "d0.0000000a-",
        "d0.0000000a d1.0000000a",
        "plain-d0.0000000a",
    ];
    let bad_sequences = [
        "d0.0000000a-d0.0000000b",
        "d1.0000000a-d0.0000000a",
        "x0.0000000a-x0.0000000a",
        "x0.0000000a-d1.0000000a",
    ];
    let cases = [
        (vec![String::new(), "d0.0000000a".into()], "does not begin with a version"),
        (vec!["v2:plain".into(), ":plain".into()], "not a version that this release reads"),
        (bad_departures.map(|it| format!("v1:{it}")).into(), "is not a departure"),
        (bad_sequences.map(|it| format!("v1:{it}")).into(), "repeated or out of order"),
    ];
    for (texts, why) in cases {
        for text in texts {
            let error = text.parse::<Schedule>().expect_err(&text).to_string();
            assert!(error.starts_with("malformed schedule") && error.contains(why), "{error}");
        }
    }
}

#[test]
fn a_parse_error_is_short_and_has_no_control_characters() {
    let error = format!("v1:{}", "\x1b[2J".repeat(10_000)).parse::<Schedule>().unwrap_err();
    assert!(error.to_string().len() < 300 && !error.to_string().contains('\x1b'), "{error}");
}

#[tokio::test]
async fn the_greatest_numbers_are_merely_a_misfit() {
    for text in ["v1:d4294967295.ffffffff", "v1:x4294967295.ffffffff"] {
        let mut tc = TestContext::new();
        components(&mut tc, Journal::default());
        accept_anything(tc.replay(text.parse().unwrap()));
        assert_fails(tc.check().await, FailureKind::Replay, &[&text[3..]]);
    }
}

#[test]
fn every_kind_of_departure_of_version_2_has_one_spelling() {
    let all = "v2:strict-d1.0000000a-x0.0000000a-c0.0000000a-l1.0000000a-h0.0000000b-w2.0000000a.99\
               -t0.0.n-t0.1.u2-t10.0.m1.0000000a-t10+500.0.r1-t20.3.p0.2-t30.0.e0";
    for (text, departures) in [(all, 12), ("v2:strict", 0), ("v2:w0.0000000a.1", 1)] {
        let schedule: Schedule = text.parse().unwrap();
        assert_eq!((schedule.to_string(), schedule.departures()), (text.to_owned(), departures));
    }
    let cases = [
        ("v3:strict", "it reads `v1` and `v2`"),
        ("v2:d0.0000000a", "begins with `v1:`"),
        ("v1:c0.0000000a", "is not a departure"),
        ("v1:strict", "is not a departure"),
        ("v2:", "is not a departure"),
        ("v2:w0.0000000a.0", "is not a departure"),
        ("v2:t0+0.0.n", "is not a departure"),
        ("v2:t0+1000000.0.n", "is not a departure"),
        ("v2:t18446744073709551615+18446744073709551615.0.n", "is not a departure"),
        ("v2:t0.0.q1.1", "is not a departure"),
        ("v2:c0.0000000a-strict", "is not a departure"),
        ("v2:t1.0.n-t0.0.n", "repeated or out of order"),
        ("v2:t0.0.r0-t0.0.r1", "repeated or out of order"),
    ];
    for (text, why) in cases {
        let error = text.parse::<Schedule>().expect_err(text).to_string();
        assert!(error.contains(why), "{text}: {error}");
    }
}

#[tokio::test(start_paused = true)]
async fn stored_waits_copies_and_delays_replay() {
    fn unreliable(tc: &mut TestContext, journal: Journal) {
        components(tc, journal);
        tc.may_duplicate(anything()).may_delay(anything(), ms(10));
    }
    assert_replays("v2:w0.83ef9494.3", &[3, 4, 103, 1, 2], components).await;
    assert_replays("v2:c0.83ef9494", &[1, 2, 3, 4, 1, 103], unreliable).await;
    assert_replays("v2:l0.fa212cc6", &[1, 2, 3, 4, 103], unreliable).await;
    assert_replays("v2:l1.83ef9494", &[1, 3, 4, 103, 2], unreliable).await;
}

#[tokio::test(start_paused = true)]
async fn a_departure_of_version_2_that_does_not_fit_is_named() {
    let departures =
        ["c0.83ef9494", "l0.83ef9494", "h0.83ef9494", "w0.83ef9494.4", "t0.0.r0", "t9.0.p0.0"];
    for departure in departures {
        let mut tc = TestContext::new();
        components(&mut tc, Journal::default());
        accept_anything(tc.replay(format!("v2:{departure}").parse().unwrap()));
        assert_fails(tc.check().await, FailureKind::Replay, &["does not fit", departure]);
    }
}
