//! Single explored runs, whose cost must grow no faster than their messages, channels or tasks.

use futures::FutureExt;
use kompics_testing::prelude::*;

use super::Work;
use super::rounds::Server;
use super::support::{PingPong, Pinger};

/// Each client sends all its pings as it starts.
async fn queues(clients: usize, pings: usize) {
    let exploring = explore(1, |tc| {
        let server = tc.under_test(Server::default());
        for _ in 0..clients {
            let client = tc.peer(Pinger::sending(0..pings as u32));
            tc.connect(&server.provided::<PingPong>(), &client.required());
        }
        tc.allow(anything()).body(inspect(&server, move |it| it.served == clients * pings));
    });
    assert_eq!(exploring.await.unwrap().runs(), 1);
}

/// All the tasks are runnable together, so each turn is a choice among those that are left.
async fn strict_tasks(tasks: usize) {
    let exploring = explore(1, |tc| {
        for _ in 0..tasks {
            tc.spawn("task", tokio::task::yield_now());
        }
        tc.body(());
    });
    assert_eq!(exploring.strict().await.unwrap().runs(), 1);
}

/// Each with the smaller of its two sizes. They need a paused clock.
pub const RUNS: [(&str, Work, usize); 4] = [
    ("explored burst on one channel", |n| queues(1, n).boxed_local(), 1_000),
    ("explored queues on three channels", |n| queues(3, n).boxed_local(), 300),
    ("explored channels with one message each", |n| queues(n, 1).boxed_local(), 100),
    ("explored strict tasks", |n| strict_tasks(n).boxed_local(), 100),
];
