//! What an input can tell about its channel, and what it cannot.

use kompics_testing::prelude::*;
use tokio::sync::{broadcast, mpsc, oneshot};

use crate::fixtures::{input, keep, lenient, strict};
use crate::support::assert_fails;

#[tokio::test(start_paused = true)]
async fn another_senders_event_is_no_unread_trigger() {
    let (mut tc, (sender, mut inbox)) = (strict(), mpsc::channel(4));
    let (own, jobs) = (sender.downgrade(), tc.input("jobs", sender));
    tc.spawn("code", async move {
        inbox.recv().await;
        own.upgrade().unwrap().send(9).await.unwrap();
        drop(own);
        keep(inbox).await;
    });
    tc.body(trigger(&jobs, 1)).check().await.unwrap();

    let (sender, mut heard) = broadcast::channel(4);
    let (own, news) = (sender.clone(), tc.input("news", sender));
    tc.spawn("echo", async move {
        own.send(heard.recv().await.unwrap()).unwrap();
        drop(own);
        keep(heard).await;
    });
    tc.body(trigger(&news, 1)).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_permit_is_no_unread_trigger() {
    let (mut tc, (sender, mut inbox)) = (strict(), mpsc::channel(4));
    let permit = sender.clone().reserve_owned().await.unwrap();
    let jobs = tc.input("jobs", sender);
    tc.spawn("code", async move {
        inbox.recv().await;
        keep(inbox).await;
    });
    tc.body(trigger(&jobs, 1)).check().await.unwrap();

    drop(permit);
    let verdict = tc.body(trigger(&jobs, 2)).check().await;
    assert_fails(verdict, FailureKind::Stuck, &["never read the trigger 2"]);
}

#[tokio::test(start_paused = true)]
async fn a_dropped_reply_notes_the_actor_that_has_died() {
    let mut tc = lenient();
    let (jobs, mut inbox) = input::<oneshot::Sender<u32>>(&mut tc, 1);
    tokio::spawn(async move {
        let _reply = inbox.recv().await;
        panic!("boom");
    });
    let replies = tc.replies("replies");
    tc.body((ask(&jobs, &replies, |reply| reply), expect(replies.sends(1))));
    assert_fails(tc.check().await, FailureKind::Channel, &["input jobs has gone"]);
}
