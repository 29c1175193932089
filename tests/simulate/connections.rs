//! `choppy`.

use std::io::{ErrorKind, IoSlice};

use futures::FutureExt;
use kompics_testing::FailureKind::Fault;
use kompics_testing::{choppy, simulate, tracked};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufWriter, duplex};

use crate::hunt::{hunt, outcomes, passes};

#[tokio::test]
async fn a_frame_is_split() {
    hunt(Fault, &["a read of 4 bytes", "connections.rs:"], |has_bug| async move {
        let (mut peer, mut frame) = (choppy(&b"PING"[..]), [0; 4]);
        _ = if has_bug { peer.read(&mut frame).await } else { peer.read_exact(&mut frame).await };
        assert_eq!(&frame, b"PING");
    })
    .await;
}

#[tokio::test]
async fn a_broken_connection_is_taken_for_the_end() {
    hunt(Fault, &["connections.rs:"], |has_bug| async move {
        let mut file = Vec::new();
        if choppy(&b"abc"[..]).may_break().read_to_end(&mut file).await.is_ok() || has_bug {
            assert_eq!(file, b"abc");
        }
    })
    .await;
}

#[tokio::test]
async fn a_call_moves_any_length_or_is_pending() {
    let expected = [None, Some(1), Some(2), Some(3)];
    let reads = outcomes(|| async {
        choppy(&b"abc"[..]).read(&mut [0; 8]).now_or_never().map(Result::unwrap)
    });
    assert_eq!(reads.await, expected);
    let writes =
        outcomes(|| async { choppy(Vec::new()).write(b"abc").now_or_never().map(Result::unwrap) });
    assert_eq!(writes.await, expected);
}

#[tokio::test]
async fn a_vectored_write_is_cut_in_any_slice() {
    let written = outcomes(|| async {
        let (mut wire, slices) = (Vec::new(), [&b"ab"[..], b"", b"cd"].map(IoSlice::new));
        assert_eq!(choppy(&mut wire).write_vectored(&slices).await.unwrap(), wire.len());
        String::from_utf8(wire).unwrap()
    });
    assert_eq!(written.await, ["a", "ab", "abc", "abcd"]);
}

#[tokio::test]
async fn it_breaks_after_any_byte_and_stays_broken_both_ways() {
    let ends = outcomes(|| async {
        let mut wire = Vec::new();
        let mut peer = choppy(tokio::io::join(&b"x"[..], &mut wire)).may_break();
        let error = peer.write_all(b"abc").await.err().map(|it| it.kind());
        if error.is_some() {
            assert_eq!(peer.read_u8().await.unwrap_err().kind(), ErrorKind::ConnectionReset);
            assert!(peer.write(b"d").await.is_err() && peer.flush().await.is_err());
        }
        (wire.len(), error)
    });
    let reset = Some(ErrorKind::ConnectionReset);
    assert_eq!(ends.await, [(0, reset), (1, reset), (2, reset), (3, None)]);
}

#[tokio::test]
async fn the_error_of_a_flush_is_ignored() {
    hunt(Fault, &["a flush", "breaks", "connections.rs:"], |has_bug| async move {
        let mut wire = Vec::new();
        let mut peer = choppy(BufWriter::new(&mut wire)).may_break();
        if peer.write_all(b"ab").await.is_ok() && (peer.flush().await.is_ok() || has_bug) {
            assert_eq!(wire, b"ab");
        }
    })
    .await;
}

#[tokio::test]
async fn it_breaks_at_a_flush_or_at_the_shutdown_after_it() {
    let ends = outcomes(|| async {
        let mut peer = choppy(Vec::new()).may_break();
        (peer.flush().await.is_ok(), peer.shutdown().await.is_ok())
    });
    assert_eq!(ends.await, [(false, false), (true, false), (true, true)]);
}

#[tokio::test]
async fn a_read_that_waits_has_one_chance_to_break() {
    let ends = outcomes(|| async {
        let (_silent, peer) = duplex(8);
        let mut peer = choppy(peer).may_break();
        [(); 3].map(|()| peer.read_u8().now_or_never().map(|it| it.unwrap_err().kind()))
    });
    assert_eq!(ends.await, [[None; 3], [Some(ErrorKind::ConnectionReset); 3]]);
}

/// Connections and futures are counted together, and these two children of the body hash alike.
#[tokio::test]
async fn futures_among_many_connections_are_told_apart() {
    passes(simulate(1, || async {
        let mut futures = Vec::new();
        for child in 0..=110_408 {
            match child {
                34_902 | 110_408 => futures.push(tracked(async {})),
                _ => _ = choppy(()),
            }
        }
        futures::future::join_all(futures).await;
    }))
    .await;
}
