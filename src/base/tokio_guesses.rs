//! What the library assumes about tokio's channels and types, and tokio does not promise.
//!
//! Each guess has a test here, which fails if a version of tokio breaks it. Two guesses have no code
//! of their own: channels hold no lock while they wake, and `broadcast` wakes in a fixed order.

/// Whether the type with this name is made of a socket, a pipe or a child process.
pub(crate) fn is_outside_type(type_name: &str) -> bool {
    ["tokio::net::", "tokio::process::"].iter().any(|module| type_name.contains(module))
}

/// How the state of a channel begins in the `Debug` text of its ends.
const CHANNEL_STATES: [&str; 3] = [
    "{ inner: Some(Inner { state: State { is_complete: ",
    "{ chan: Tx { inner: Chan { ",
    "{ chan: Rx { inner: Chan { ",
];

/// Shortens the `Debug` text of each end of a `oneshot` or an `mpsc`, as to `Sender { .. }`.
/// Their state is hundreds of characters that say nothing, and differs from run to run.
pub(super) fn hide_channel_state(text: &mut String) {
    const HIDDEN: &str = "{ .. }";
    for opening in CHANNEL_STATES {
        let mut from = 0;
        while text.len() > opening.len()
            && let Some(start) = text[from..].find(opening).map(|index| from + index)
            && let Some(length) = length_of_braces(&text[start..])
        {
            text.replace_range(start..start + length, HIDDEN);
            from = start + HIDDEN.len();
        }
    }
}

/// The length up to the brace that closes the first, as tokio's features add fields to its types.
fn length_of_braces(text: &str) -> Option<usize> {
    let (mut bytes, mut depth, mut is_in_string) = (text.bytes().enumerate(), 0, false);
    while let Some((index, byte)) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => is_in_string = !is_in_string,
            _ if is_in_string => {}
            b'{' => depth += 1,
            b'}' if depth == 1 => return Some(index + 1),
            b'}' => depth -= 1,
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use std::any::type_name;
    use std::sync::{Arc, Mutex};
    use std::task::{Context, Wake, Waker};
    use std::time::Duration;

    use futures::FutureExt;
    use futures::future::BoxFuture;
    use tokio::sync::{broadcast, mpsc, oneshot, watch};

    use super::*;

    struct OnWake<F>(F);

    impl<F: Fn()> Wake for OnWake<F> {
        fn wake(self: Arc<Self>) {
            self.0();
        }
    }

    fn wait(future: &mut BoxFuture<'_, ()>, on_wake: impl Fn() + Send + Sync + 'static) {
        let waker = Waker::from(Arc::new(OnWake(on_wake)));
        assert!(future.poll_unpin(&mut Context::from_waker(&waker)).is_pending());
    }

    /// Runs `send` on a thread, so that a deadlock fails the test and does not hang it.
    fn assert_ends_in_its_waker(
        channel: &str,
        receive: impl Future + Send + 'static,
        send: impl FnOnce() + Send + 'static,
    ) {
        let receive = Arc::new(Mutex::new(receive.map(drop).boxed()));
        let (same, (report, has_ended)) = (Arc::clone(&receive), std::sync::mpsc::channel());
        wait(&mut receive.lock().unwrap(), move || {
            _ = report.send(same.lock().unwrap().as_mut().now_or_never().is_some());
        });
        std::thread::spawn(send);
        let has_ended = has_ended.recv_timeout(Duration::from_secs(60));
        assert_eq!(has_ended, Ok(true), "a {channel} receiver cannot be polled inside its waker");
    }

    #[test]
    fn channels_hold_no_lock_while_they_wake() {
        macro_rules! check {
            ($channel:expr, |$rx:ident| $receive:expr, $send:ident) => {
                for is_closing in [false, true] {
                    #[allow(unused_mut, reason = "a oneshot receiver is awaited by value")]
                    let (tx, mut $rx) = $channel;
                    let send =
                        move || if is_closing { drop(tx) } else { tx.$send(1).map(drop).unwrap() };
                    assert_ends_in_its_waker(stringify!($channel), async move { $receive }, send);
                }
            };
        }
        check!(mpsc::channel(1), |rx| rx.recv().await, try_send);
        check!(mpsc::unbounded_channel(), |rx| rx.recv().await, send);
        check!(oneshot::channel(), |rx| rx.await, send);
        check!(broadcast::channel(1), |rx| rx.recv().await, send);
        check!(watch::channel(0), |rx| (rx.changed().await, *rx.borrow_and_update()), send);
    }

    #[test]
    fn broadcast_wakes_its_receivers_in_the_order_in_which_they_wait() {
        let (sender, woken) = (broadcast::Sender::new(1), Arc::new(Mutex::new(Vec::new())));
        let waiting = |number| {
            let (mut receiver, woken) = (sender.subscribe(), Arc::clone(&woken));
            let mut receive = async move { _ = receiver.recv().await }.boxed();
            wait(&mut receive, move || woken.lock().unwrap().push(number));
            receive
        };
        let _receivers: Vec<_> = (0..50).map(waiting).collect();
        sender.send(()).unwrap();
        assert_eq!(*woken.lock().unwrap(), Vec::from_iter(0..50));
    }

    #[test]
    fn the_name_of_a_type_has_its_public_module() {
        assert!(is_outside_type(type_name::<tokio::io::BufReader<tokio::net::TcpStream>>()));
        assert!(is_outside_type(type_name::<tokio::net::UdpSocket>()));
        assert!(!is_outside_type(type_name::<tokio::io::DuplexStream>()));
    }

    fn shown(mut text: String) -> String {
        hide_channel_state(&mut text);
        text
    }

    #[test]
    fn the_ends_of_channels_are_shown_without_their_state() {
        let ends = (oneshot::channel::<()>(), 7, mpsc::channel::<()>(1));
        let pair = "(Sender { .. }, Receiver { .. })";
        assert_eq!(shown(format!("{ends:?}")), format!("({pair}, 7, {pair})"));
        let ends = shown(format!("{:?}", mpsc::unbounded_channel::<()>()));
        assert_eq!(ends, "(UnboundedSender { .. }, UnboundedReceiver { .. })");
    }

    /// With `tokio_unstable` and the `tracing` feature, a span follows the state.
    #[test]
    fn a_further_field_of_a_sender_does_not_hide_the_fields_after_it() {
        let sender = r#"Sender { inner: Some(Inner { state: State { is_complete: false } }),
            resource_span: Span { name: "runtime.resource", file: "/a}\"{b/oneshot.rs" } }"#;
        let text =
            format!("Get {{ reply: {sender}, key: K {{ a: Some(B {{ c: C {{ d: 1 }} }}) }} }}");
        let expected = "Get { reply: Sender { .. }, key: K { a: Some(B { c: C { d: 1 } }) } }";
        assert_eq!(shown(text), expected);
    }

    #[test]
    fn a_state_that_is_cut_off_stays() {
        let text = "Sender { chan: Tx { inner: Chan { tx: Tx { block_tail";
        assert_eq!(shown(text.to_owned()), text);
    }
}
