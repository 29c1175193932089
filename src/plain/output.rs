//! A port that plain code sends by, the steps that pace it, and pipes from it.

use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use futures::Stream;

use super::input::Input;
use super::intake::Intake;
use super::output_port::OutputPort;
use super::reader::start_reader;
use super::receivers::{ChannelReceiver, Source, WhenFull};
use crate::component::sealed::AnyPort;
use crate::component::{Endpoint, Kind, Outlet, Site};
use crate::context::TestContext;
use crate::report::invalid;
use crate::spec::{Closed, Command, Pattern, Purpose, Spec, Subject, sending_patterns};
use crate::world::Target;

/// An observed port, made of the code's own receiver.
///
/// It is read ahead of the spec, so the code does not block on it unless it is
/// [`held`](Self::held). A strict context sees the events of tokio's channels in the order in which
/// they were sent, and any other context channel by channel. See [`TestContext::spawn`] for an
/// example.
///
/// A message is `Debug + Send + 'static`. If it is not `PartialEq`, match it with
/// [`sends!`](crate::sends) or [`sends_if`](Self::sends_if).
///
/// # Order between outputs
///
/// Each output keeps its own order. A strict context also sees the events of tokio's channels,
/// replies and returns in the exact order in which they were sent, with these exceptions:
///
/// - A [stream](TestContext::stream) does not show when each item was sent. Its items take the
///   place at which the stream first woke its reader. Use `unordered` or `interleave` between a
///   stream and another output, unless an event of one causes the event of the other.
/// - Several outputs of one `watch` show each change in the order in which the outputs were made.
///   If they are wrapped in streams, they show it in any order.
/// - The events of a [held](Self::held) output take the place at which they are read or released.
/// - A bounded `mpsc` or a `broadcast` that already has events when it is given to the context is
///   not read until the test awaits something. If there are two such channels, the order between
///   what is sent on them until then is lost.
/// - A full channel may close while the context has stopped reading it (see below). The closing is
///   then seen just before the next event of an output that is being read, or later. Several such
///   closings may be seen in any order. With more than 32 unread channels, a closing may be seen
///   later still.
///
/// # Reading ahead
///
/// The context takes events out of the channel as they are sent, and queues them for the spec. It
/// does so before the first check too, so set-up code can send into a small channel.
///
/// A strict context limits this for a bounded `mpsc` or a stream. It stops reading when 1,024
/// events of the output are queued, and resumes when fewer than 512 are. In between, the channel
/// fills up and its sender has to wait. Other channels never make their sender wait, so an endless
/// producer on one of them runs into [`Limit::Queued`](crate::Limit::Queued).
///
/// An output can be read past the 1,024. Suppose that the context has stopped reading channel A,
/// which still has room, and that channel B reaches the limit too. If both were left to fill up,
/// the context could not tell in which order their events were sent. So it keeps reading B until A
/// is full, which with large channels can take thousands of events. If A does not fill up, the
/// context stops reading B and reads A again.
///
/// A stream that the context has stopped reading keeps no order with other outputs.
pub struct Output<T> {
    pub(super) port: Arc<OutputPort>,
    event: PhantomData<fn(T) -> T>,
}

impl<T: Debug + Send + 'static> Output<T> {
    sending_patterns!(T);

    /// The end of the output: every sender is gone, or the stream has ended. On
    /// [`replies`](TestContext::replies), a reply sender that was dropped.
    ///
    /// It is an event like any other, which the spec must expect or allow.
    #[track_caller]
    pub fn closes(&self) -> Pattern<Closed> {
        Pattern::any(Subject::at(self, Kind::Closed))
    }
}

/// # A slow consumer
///
/// In a check that has one of these steps for an output, that output is read one event at a time,
/// and only while the spec waits for an event. In a strict context its events keep their place in
/// the order of sending, except while it is held.
impl<T> Output<T> {
    /// Leaves the output unread until a step says otherwise, so that the code feels backpressure.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # fn main() { with_context(|tc| {
    /// let (sender, receiver) = tokio::sync::mpsc::channel(1);
    /// let out = tc.output("out", receiver).held();
    /// let producer = tc.task("producer", async move {
    ///     sender.send(1).await.is_ok() && sender.send(2).await.is_ok()
    /// });
    /// tc.body((
    ///     quiet(Duration::from_secs(1)), // The second send waits for room.
    ///     out.read(1),
    ///     expect(out.sends(1)),
    ///     expect(producer.returns(true)),
    /// ));
    /// # }) }
    /// ```
    ///
    /// The output stays held, also across checks, until [`release`](Self::release) or the
    /// [`shutdown`](TestContext::shutdown) of a strict context. What a [`read`](Self::read) has not
    /// used carries over too. A held `broadcast` can lag, and a held `watch` shows only its last
    /// value.
    ///
    /// # How the output is read
    ///
    /// If a check has a `hold`, `release`, `read` or `hang_up` step for an output, it reads that
    /// output one event at a time, and only while the spec waits for an event. So the code has only
    /// as much room in the channel as the spec has made.
    ///
    /// While the output is held, or if the context is not strict, its next event is read when no
    /// other event waits. The output that was made first is read first. Other events cannot put
    /// this off for ever: the event is read after at most 4,096 allowed or dropped events, or
    /// 65,536 of any kind, or on a real clock when allowed and dropped events have used half of the
    /// timeout.
    ///
    /// While the output is not held, a strict context sees its events in the order of sending. What
    /// was sent while it was held counts as sent at the `release`. To know that order, the context
    /// has to read ahead in three cases:
    ///
    /// - A `watch` or a `broadcast` is read as if the check had none of these steps. So the `watch`
    ///   shows each value, and the `broadcast` does not lag.
    /// - If two bounded `mpsc` channels both have unread events and room for more, one of them is
    ///   [read ahead](Output#reading-ahead).
    /// - A stream whose `size_hint` promises nothing may be read one item ahead.
    #[must_use = "this gives the output back; as a step of a spec, write `.hold()`"]
    pub fn held(self) -> Self {
        let read_already = self.port.take_back();
        self.port.change(|intake| {
            intake.put_back(read_already);
            intake.hold();
        });
        self
    }

    /// A step that stops reading the output.
    #[track_caller]
    pub fn hold(&self) -> Spec {
        self.reading_step("hold".to_owned(), |port| {
            port.change(Intake::hold);
            Ok(())
        })
    }

    /// A step that lets the output be read freely again.
    #[track_caller]
    pub fn release(&self) -> Spec {
        self.reading_step("release".to_owned(), |port| {
            port.change(Intake::release);
            Ok(())
        })
    }

    /// A step that lets `count` more events of a held output be read, as they come. On an output
    /// that is not held it is `InvalidSpec`.
    #[track_caller]
    pub fn read(&self, count: usize) -> Spec {
        self.reading_step(format!("read {count}"), move |port| {
            if port.change(|intake| intake.allow(count)) {
                return Ok(());
            }
            Err(format!(
                "{} is not held; make it with `.held()`, or `.hold()` it first",
                port.info()
            ))
        })
    }

    /// A step that drops the receiver, with the events that the spec has not taken. No closing
    /// follows. On [`replies`](crate::TestContext::replies) it gives up every `ask`, also later ones.
    #[track_caller]
    pub fn hang_up(&self) -> Spec {
        self.reading_step("hang up".to_owned(), |port| {
            port.hang_up();
            Ok(())
        })
    }

    #[track_caller]
    fn reading_step(
        &self,
        verb: String,
        step: impl Fn(&Arc<OutputPort>) -> Result<(), String> + Send + Sync + 'static,
    ) -> Spec {
        let port = Arc::clone(&self.port);
        let command = Command::new(verb, Some(self.port.info()), move || step(&port));
        Command { purpose: Purpose::PacesOutput, ..command }.into_step()
    }
}

/// # Plain outputs
impl TestContext {
    /// An observed port, from the receiver of an `mpsc`, `broadcast`, `watch` or `oneshot` channel.
    ///
    /// A `broadcast` receiver that lags fails the check as `Channel`. A `watch` receiver does not
    /// show the initial value, and only in a strict context one that is overwritten before its
    /// sender yields. A `oneshot` receiver has one event: its value, or else a closing.
    ///
    /// The failure for a lag names the output and says how many events were lost.
    pub fn output<T: Debug + Send + 'static>(
        &mut self,
        name: impl Into<String>,
        receiver: impl ChannelReceiver<T>,
    ) -> Output<T> {
        self.add_output(name.into(), receiver.into_source())
    }

    /// Like [`output`](Self::output), from any `Stream`.
    ///
    /// A panic in the stream is a fault. Reading a stream may start its timers, so a context from
    /// [`new`](Self::new) leaves the stream alone for the first 500 ms of real time, unless a check
    /// begins.
    pub fn stream<T: Debug + Send + 'static>(
        &mut self,
        name: impl Into<String>,
        stream: impl Stream<Item = T> + Send + 'static,
    ) -> Output<T> {
        self.add_output(name.into(), Source::of_stream(stream))
    }

    /// An observed port for the replies to [`ask`](crate::ask).
    pub fn replies<T: Debug + Send + 'static>(&mut self, name: impl Into<String>) -> Output<T> {
        self.add_output_port(name.into(), None)
    }

    fn add_output<T>(&mut self, name: String, source: Source) -> Output<T> {
        let when_full = source.when_full;
        if when_full != WhenFull::Grows || self.world.rules().is_strict() {
            self.run_before_the_check();
        }
        let output = self.add_output_port(name, Some(source));
        start_reader(&output.port, &self.tracker(), when_full, self.may_await);
        output
    }

    fn add_output_port<T>(&mut self, name: String, source: Option<Source>) -> Output<T> {
        let (place, rank) = (self.world.plain_place(name), self.world.runtime.next_link());
        let port = Arc::new(OutputPort::new(place, self.tracker(), rank, source));
        self.world.parts.push(Arc::<OutputPort>::clone(&port));
        Output { port, event: PhantomData }
    }

    /// Delivers to `input` the events of `output` that the spec takes or allows.
    ///
    /// Each is observed once, as it leaves `output`. An output has at most one pipe. An input may
    /// have several, and closes when the spec has let all their closings through.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # use tokio::sync::mpsc;
    /// # fn main() { with_context(|tc| {
    /// let (from_client, wire) = mpsc::unbounded_channel();
    /// let (to_server, mut inbox) = mpsc::unbounded_channel();
    /// let (sent, delivered) = (tc.output("sent", wire), tc.input("delivered", to_server));
    /// tc.pipe(&sent, &delivered);
    /// tc.spawn("client", async move { (1..=2).try_for_each(|n| from_client.send(n)) });
    /// tc.spawn("server", async move { assert_eq!(inbox.recv().await, Some(2)) });
    /// tc.body((expect(sent.sends(2)), expect(sent.closes())).drop(sent.sends(1)));
    /// # }) }
    /// ```
    ///
    /// An event that the spec drops or consumes does not reach `input`.
    /// [`explore`](crate::explore()) can reorder and lose piped events.
    #[track_caller]
    pub fn pipe<T>(&mut self, output: &Output<T>, input: &Input<T>) -> &mut Self {
        let (target, line) = (Target::Context(self.world.runtime.id), Location::caller());
        let (from, to) = (output.port.info(), &input.port);
        let mut piped = target.can_reach(from, line).and(target.can_reach(to.info(), line));
        if piped.is_ok() && !output.port.pipe_to(to) {
            let reason = format!("{from} has a pipe already, and an event can take only one");
            piped = Err(invalid(reason, line).into());
        }
        if let Err(misuse) = piped {
            self.misuse.get_or_insert(misuse);
        } else {
            from.has_channel.store(true, Ordering::Release);
            to.open_pipes.fetch_add(1, Ordering::AcqRel);
        }
        self
    }
}

impl<T> AnyPort for Output<T> {
    fn site(&self) -> Site {
        Site(Arc::<OutputPort>::clone(&self.port))
    }
}

impl<T: Debug + Send + 'static> Outlet for Output<T> {
    type Out = T;
}

impl<T> Clone for Output<T> {
    fn clone(&self) -> Self {
        Self { port: Arc::clone(&self.port), event: PhantomData }
    }
}

impl<T> Debug for Output<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Output({})", self.port.info())
    }
}
