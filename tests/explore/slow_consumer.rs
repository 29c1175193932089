//! Outputs that the spec paces, in an exploration.

use std::future::pending;

use kompics_testing::prelude::*;
use tokio::sync::mpsc::channel;

use crate::fixtures::*;
use crate::support::*;

#[tokio::test(start_paused = true)]
async fn an_exploration_is_not_exhaustive_if_a_paced_event_could_have_raced() {
    let cases: [(&[&[u32]], _, _); 3] =
        [(&[&[1], &[2]], false, false), (&[&[1, 2]], true, false), (&[&[1, 2]], false, true)];
    for (clients, reorders, is_exhaustive) in cases {
        let exploring = explore(PLENTY, |tc| {
            let wires = piped_server(tc, Journal::default(), clients);
            if reorders {
                tc.may_reorder(wires[0].sends_any());
            }
            accept_anything(tc.body((quiet(ms(10)), wires[0].hang_up())));
        });
        assert_eq!(exploring.await.unwrap().is_exhaustive(), is_exhaustive, "{clients:?}");
    }
}

/// Sends 1 and 2, either of which may be late.
fn counter(tc: &mut TestContext) -> Output<u8> {
    let (sender, receiver) = channel(2);
    tc.spawn("counter", async move {
        for n in [1, 2] {
            sender.send(n).await.unwrap();
        }
        pending::<()>().await
    });
    let out = tc.output("out", receiver);
    tc.may_delay(out.sends_any(), ms(50));
    out
}

#[tokio::test(start_paused = true)]
async fn a_hang_up_drops_a_delayed_event() {
    let exploring = explore(PLENTY, |tc| {
        let out = counter(tc);
        tc.body((seq(quiet(ms(10))).allow(out.sends_any()), out.hang_up()));
    });
    assert!(exploring.strict().await.unwrap().runs() > 1);
}

#[tokio::test(start_paused = true)]
async fn nothing_is_read_behind_a_delayed_event() {
    let exploring = explore(PLENTY, |tc| {
        let out = counter(tc);
        tc.body((expect(out.sends(1)), out.hold(), quiet(ms(100))));
        tc.body((out.release(), expect(out.sends(2))));
    });
    assert!(exploring.strict().await.unwrap().runs() > 1);
}
