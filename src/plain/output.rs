//! A port that plain code sends by, and pipes from it.

use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use futures::Stream;

use super::input::Input;
use super::reader::OutputPort;
use super::receivers::{ChannelReceiver, Source, WhenFull};
use crate::component::sealed::AnyPort;
use crate::component::{Endpoint, Kind, Outlet, Site};
use crate::context::TestContext;
use crate::driver::{Target, invalid};
use crate::spec::{Closed, Pattern, Subject, sending_patterns};

/// An observed port, made of the code's own receiver.
///
/// It is read ahead of the spec, so the code does not block on it unless it is
/// [`held`](Self::held). A strict context sees the events of tokio's channels in the order in which
/// they were sent, and any other context channel by channel. See [`TestContext::spawn`] for an
/// example.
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

/// # Plain outputs
impl TestContext {
    /// An observed port, from the receiver of an `mpsc`, `broadcast`, `watch` or `oneshot` channel.
    ///
    /// A `broadcast` receiver that lags fails the check as `Channel`. A `watch` receiver does not
    /// show the initial value, and only in a strict context one that is overwritten before its
    /// sender yields. A `oneshot` receiver has one event: its value, or else a closing.
    pub fn output<T: Debug + Send + 'static>(
        &mut self,
        name: impl Into<String>,
        receiver: impl ChannelReceiver<T>,
    ) -> Output<T> {
        self.add_output(name.into(), receiver.into_source())
    }

    /// Like [`output`](Self::output), from any `Stream`.
    pub fn stream<T: Debug + Send + 'static>(
        &mut self,
        name: impl Into<String>,
        stream: impl Stream<Item = T> + Send + 'static,
    ) -> Output<T> {
        let stream_type = std::any::type_name_of_val(&stream);
        let output = self.add_output(name.into(), Source::of_stream(stream));
        output.port.stream_type.get_or_init(|| stream_type);
        output
    }

    /// An observed port for the replies to [`ask`](crate::ask).
    pub fn replies<T: Debug + Send + 'static>(&mut self, name: impl Into<String>) -> Output<T> {
        let (place, rank) = (self.world.plain_place(name.into()), self.world.runtime.next_link());
        let port = OutputPort::new(place, self.tracker(), rank);
        self.world.parts.push(Arc::<OutputPort>::clone(&port));
        Output { port, event: PhantomData }
    }

    fn add_output<T: Debug + Send + 'static>(&mut self, name: String, source: Source) -> Output<T> {
        if source.when_full != WhenFull::Grows || self.settings.is_strict() {
            self.run_before_the_check();
        }
        let output = self.replies(name);
        output.port.read_from(source, self.may_await);
        output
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
    #[track_caller]
    pub fn pipe<T>(&mut self, output: &Output<T>, input: &Input<T>) -> &mut Self {
        let (target, line) = (Target::Context(self.world.runtime.id), Location::caller());
        let (from, to) = (&output.port, &input.port);
        let piped = target
            .can_reach(&from.info, line)
            .and(target.can_reach(to.info(), line))
            .and_then(|()| {
                let second = |_| {
                    invalid(
                        format!("{} has a pipe already, and an event can take only one", from.info),
                        line,
                    )
                };
                Ok(from.pipe.set(Arc::clone(to)).map_err(second)?)
            });
        if let Err(misuse) = piped {
            self.misuse.get_or_insert(misuse);
        } else {
            from.info.has_channel.store(true, Ordering::Release);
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
        write!(f, "Output({})", self.port.info)
    }
}
