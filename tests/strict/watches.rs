//! Several outputs of one `watch`, whose receivers tokio wakes in a random order.

use kompics_testing::{once, prelude::*};
use tokio::sync::watch;

use crate::fixtures::{NewContext, in_any_context, strict};

in_any_context!(they_are_seen_in_the_order_of_creation, one_that_hangs_up_holds_no_other_back);

fn outputs(tc: &mut TestContext, sender: &watch::Sender<u32>, count: u32) -> Vec<Output<u32>> {
    (0..count).map(|n| tc.output(format!("out {n}"), sender.subscribe())).collect()
}

fn send(sender: &watch::Sender<u32>, value: u32) -> Spec {
    let sender = sender.clone();
    once(move || sender.send(value).unwrap())
}

fn each_sends(outputs: &[Output<u32>], value: u32) -> Spec {
    outputs.iter().map(|it| expect(it.sends(value))).collect()
}

async fn they_are_seen_in_the_order_of_creation(new: NewContext) {
    for count in [2, 3, 70] {
        let (mut tc, sender) = (new(), watch::Sender::new(0));
        let outputs = outputs(&mut tc, &sender, count);
        assert_eq!(sender.receiver_count(), outputs.len());
        for value in 1..20 {
            tc.body((send(&sender, value), each_sends(&outputs, value)));
        }
        let closings: Spec = outputs.iter().map(|it| expect(it.closes())).collect();
        tc.body((once(move || drop(sender)), closings)).check().await.unwrap();
    }
}

async fn one_that_hangs_up_holds_no_other_back(new: NewContext) {
    let (mut tc, sender) = (new(), watch::Sender::new(0));
    let outputs = outputs(&mut tc, &sender, 3);
    tc.body(outputs[0].hang_up());
    for value in 1..20 {
        tc.body((send(&sender, value), each_sends(&outputs[1..], value)));
    }
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn two_channels_keep_the_order_of_sending() {
    let (mut tc, senders) = (strict(), [0, 0].map(watch::Sender::new));
    let outputs = senders.each_ref().map(|sender| outputs(&mut tc, sender, 2));
    let (own, sides) = (senders.clone(), [1, 0, 0, 1, 1, 0].repeat(5));
    for (side, value) in sides.iter().zip(1..) {
        tc.body(each_sends(&outputs[*side], value));
    }
    tc.spawn("sender", async move {
        for (side, value) in sides.into_iter().zip(1..) {
            own[side].send(value).unwrap();
        }
    });
    tc.check().await.unwrap();
}
