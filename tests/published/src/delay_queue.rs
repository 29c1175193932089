//! A `DelayQueue` whose entry is removed while a reader waits for it to expire.
//!
//! The changelog of tokio-util 0.7.12 has "wake `DelayQueue` when removing last item".

use std::cell::RefCell;
use std::future::poll_fn;
use std::time::Duration;

use kompics_testing::tracked;

use crate::search::{finds_the_race, passes};

macro_rules! the_reader_ends {
    ($tokio_util:ident) => {
        || async {
            let queue = RefCell::new($tokio_util::time::DelayQueue::new());
            let key = queue.borrow_mut().insert("session", Duration::from_secs(1));
            let remover = tracked(async { queue.borrow_mut().remove(&key) });
            let reader = tracked(poll_fn(|cx| queue.borrow_mut().poll_expired(cx)));
            let (_, expired) = tokio::join!(remover, reader);
            assert!(expired.is_none());
        }
    };
}

#[tokio::test]
async fn tokio_util_0_6_10_fails() {
    finds_the_race("tokio-util 0.6.10", the_reader_ends!(tokio_util_racy)).await;
}

#[tokio::test]
async fn tokio_util_0_7_12_passes() {
    passes("tokio-util 0.7.12", the_reader_ends!(tokio_util_fixed)).await;
}
