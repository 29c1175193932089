//! Specs that act, wait or withhold events half-way, so that they shape the orders themselves.

use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

#[tokio::test]
async fn an_emit_follows_the_events_that_led_the_spec_to_it_and_no_others() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1], &[2]]);
        let client = rig.add_client(tc, &[]);
        tc.allow(anything()).body((expect(rig.front.receives(Ping(2))), emit(&client, Ping(3))));
    });
    tried.await.assert_exactly(&[&[1, 2, 3], &[2, 1, 3], &[2, 3, 1]]);
}

#[tokio::test]
async fn an_emitted_reply_overtakes_a_queued_event() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::forwarding(tc, journal, &[&[1], &[2]], &[1]);
        let backend = tc.peer(Ponger::default()).provided::<PingPong>();
        tc.connect_filtered(&backend, &rig.back, |_| false, |_| true);
        tc.allow(anything()).body((expect(rig.back.sends(Ping(101))), emit(&backend, Pong(7))));
    });
    tried.await.assert_exactly(&[&[1, 2, 7], &[1, 7, 2], &[2, 1, 7]]);
}

#[tokio::test]
async fn an_emit_does_not_overtake_what_an_earlier_inspect_saw() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1], &[2]]);
        let client = rig.add_client(tc, &[]);
        tc.allow(anything()).body((rig.has(|order| order.len() == 2), emit(&client, Ping(3))));
    });
    tried.await.assert_exactly(&[&[1, 2, 3], &[2, 1, 3]]);
}

#[tokio::test]
async fn an_emit_overtakes_what_an_earlier_inspect_left_queued() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1]]);
        let client = rig.add_client(tc, &[]);
        let both = repeat(2, expect(rig.front.receives_any()));
        tc.body((rig.has(<[u32]>::is_empty), emit(&client, Ping(2)), both));
    });
    tried.await.assert_exactly(&[&[1, 2], &[2, 1]]);
}

#[tokio::test]
async fn an_inspect_between_two_steps_keeps_every_order() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1, 2], &[3, 4]]);
        let two = repeat(2, expect(rig.front.receives_any()));
        tc.body((two.clone(), rig.has(|order| order.len() == 2), two));
    });
    tried.await.assert_count(6);
}

#[tokio::test]
async fn a_trigger_in_the_middle_comes_right_after_its_step() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::forwarding(tc, journal, &[&[1], &[2]], &[9]).with_backend(tc);
        tc.allow(anything());
        tc.body((expect(rig.front.receives(Ping(1))), trigger(&rig.front, Ping(9))));
    });
    tried.await.assert_exactly(&[&[1, 9, 2, 109], &[1, 9, 109, 2], &[2, 1, 9, 109]]);
}

#[tokio::test]
async fn an_action_that_an_event_forces_keeps_every_order() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::forwarding(tc, journal, &[&[1], &[2]], &[1]).with_backend(tc);
        let client = rig.add_client(tc, &[]);
        let never = expect(rig.front.receives(Ping(0)));
        tc.body(either(never, (emit(&client, Ping(3)), repeat(.., expect(anything())))));
    });
    // The first event forces the emit, so 3 is never first.
    tried.await.assert_count(9);
}

#[tokio::test]
async fn answers_leave_the_requests_in_every_order() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::forwarding(tc, journal, &[&[1], &[2], &[3]], &[1, 2, 3]);
        tc.allow(rig.front.receives_any());
        tc.body(repeat(3, answer(&rig.back, |Ping(n)| Some(Pong(*n)))));
    });
    tried.await.assert_count(6);
}

#[tokio::test]
async fn an_answer_that_a_hurried_reply_brings_forward_adds_no_order() {
    let tried = try_all(|tc, journal| {
        // The answer is 50, which the server takes as a ping and forwards to the backend.
        let rig = Rig::forwarding(tc, journal, &[&[1, 2, 3]], &[1, 2, 50]).with_backend(tc);
        let client = rig.add_client(tc, &[]);
        let first = answer_on(&rig.back, &rig.front, |Ping(n)| (*n == 101).then_some(Ping(50)));
        tc.allow(anything()).body((first, emit(&client, Ping(4))));
    });
    let tried = tried.await;
    tried.assert_count(tried.distinct().len());
    assert!(tried.distinct().contains(&[1, 2, 50, 102, 3, 150, 4][..]), "{:?}", tried.orders);
}

#[tokio::test]
async fn a_request_that_is_always_dropped_has_no_reply_in_any_order() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::forwarding(tc, journal, &[&[1], &[2]], &[1, 2]).with_backend(tc);
        accept_anything(tc);
        tc.drop(rig.back.sends(Ping(102)));
    });
    tried.await.assert_exactly(&[&[1, 2, 101], &[1, 101, 2], &[2, 1, 101]]);
}

#[tokio::test]
async fn a_reply_that_the_spec_rules_out_in_one_order_is_no_failure() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::forwarding(tc, journal, &[&[1], &[2]], &[1]).with_backend(tc);
        tc.allow(anything());
        tc.body((
            expect(rig.front.receives(Ping(2))).drop(rig.back.sends_any()),
            rig.has(|it| it.len() == 3),
        ));
    });
    let tried = tried.await;
    // The run that waits for 101 before 2 is cut short: the request is dropped until 2 has come.
    assert_eq!(tried.distinct(), [&[1, 2, 101][..], &[2, 1, 101], &[1]].into());
    assert!(tried.exploration.is_exhaustive());
}

#[tokio::test(start_paused = true)]
async fn a_choice_that_the_spec_hid_from_an_earlier_run_is_not_called_exhaustive() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::forwarding(tc, journal, &[&[1, 2], &[3]], &[1, 2]).with_backend(tc);
        // Once 3 has come, the first request is dropped. The plain order never sees its reply.
        let after = quiet(ms(1)).drop(rig.back.sends(Ping(101)));
        tc.allow(anything()).may_drop(rig.back.receives(Pong(101)));
        tc.body((expect(rig.front.receives(Ping(3))), after));
    });
    let tried = tried.await;
    assert!(!tried.orders[0].contains(&101));
    assert!(tried.orders.iter().any(|order| order.contains(&101)));
    assert!(!tried.exploration.is_exhaustive());
}

#[tokio::test(start_paused = true)]
async fn nothing_overtakes_across_a_quiet_step() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1], &[2]]);
        let (left, right) = (rig.add_client(tc, &[]), rig.add_client(tc, &[]));
        tc.allow(anything()).body((quiet(ms(5)), emit(&left, Ping(3)), emit(&right, Ping(4))));
    });
    tried.await.assert_exactly(&[&[1, 2, 3, 4], &[1, 2, 4, 3], &[2, 1, 3, 4], &[2, 1, 4, 3]]);
}

#[tokio::test(start_paused = true)]
async fn a_run_step_in_the_middle_keeps_every_order() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1, 2], &[3, 4]]);
        let pause = run(|| tokio::time::sleep(ms(5)));
        tc.allow(anything()).body((expect(rig.front.receives_any()), pause));
    });
    tried.await.assert_count(6);
}

/// Panics at a ping of zero.
struct Touchy(Journal);

impl Component for Touchy {}

#[async_trait]
impl Provide<PingPong> for Touchy {
    async fn handle(&mut self, Ping(n): Ping, _: &mut Context<Self>) -> Handled {
        self.0.write(n);
        if n == 0 { Err("zero".into()) } else { Ok(()) }
    }
}

#[tokio::test]
async fn an_expected_fault_keeps_every_order() {
    let tried = try_all(|tc, journal| {
        let touchy = tc.under_test(Touchy(journal));
        for pings in [[0, 1], [2, 3]] {
            let client = tc.peer(Pinger::sending(pings));
            tc.connect(&touchy.provided::<PingPong>(), &client.required());
        }
        tc.allow(anything()).body(expect(touchy.faults()));
    });
    tried.await.assert_count(6);
}
