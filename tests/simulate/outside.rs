//! Outside a search, each wrapper only passes on what it wraps.

use std::future::ready;
use std::io::{self, ErrorKind, IoSlice};

use kompics_testing::{cancellable, choose, choppy, spawn, tracked};
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt, duplex};
use tokio::sync::oneshot;
use tokio_test::{assert_pending, assert_ready, assert_ready_eq, task};

#[test]
fn choose_gives_the_first() {
    assert_eq!((choose(3..9), choose(["a", "b"])), (3, "a"));
}

#[test]
#[should_panic = "nothing to choose from"]
fn choose_needs_an_option() {
    choose(0..0);
}

#[test]
fn a_ready_future_takes_one_poll() {
    assert_ready_eq!(task::spawn(tracked(ready(1))).poll(), 1);
    assert_ready_eq!(task::spawn(cancellable(ready(1))).poll(), Some(1));
}

#[test]
fn a_waiting_future_is_woken_only_by_what_it_waits_for() {
    let (sender, receiver) = oneshot::channel();
    let mut waiting = task::spawn(cancellable(tracked(receiver)));
    assert_pending!(waiting.poll());
    assert!(!waiting.is_woken());
    sender.send(7).unwrap();
    assert!(waiting.is_woken());
    assert_ready_eq!(waiting.poll(), Some(Ok(7)));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn spawn_is_that_of_tokio() {
    assert_eq!(spawn(async { 7 }).await.unwrap(), 7);
    assert!(spawn(async { panic!("in a task") }).await.unwrap_err().is_panic());
}

#[tokio::test]
async fn choppy_passes_on_bytes_and_errors() {
    let mut mock = tokio_test::io::Builder::new();
    mock.read(b"abc").write(b"defg").read_error(io::Error::from(ErrorKind::TimedOut));
    let (mut peer, mut buffer) = (choppy(mock.build()).may_break(), [0; 8]);
    drop(mock);
    assert_eq!(peer.read(&mut buffer).await.unwrap(), 3);
    assert_eq!(peer.write(b"defg").await.unwrap(), 4);
    assert_eq!(peer.read(&mut buffer).await.unwrap_err().kind(), ErrorKind::TimedOut);
}

#[test]
fn choppy_passes_on_vectored_writes() {
    let (ours, _theirs) = duplex(8);
    let (mut peer, slices) = (choppy(ours), [b"ab", b"cd"].map(|it| IoSlice::new(it)));
    assert!(peer.is_write_vectored());
    assert_eq!(assert_ready!(task::spawn(peer.write_vectored(&slices)).poll()).unwrap(), 4);
}
