//! The future of `satisfies` and the stream of `monitored`.

use std::fmt::{self, Debug};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures::Stream;
use futures::stream::FusedStream;
use pin_project::pin_project;

use super::session::{SessionOutput, StreamSession};
use crate::base::downcast;
use crate::report::{Failure, Report};
use crate::world::Limit;

macro_rules! combinator {
    ($(#[$attribute:meta])* $name:ident) => {
        $(#[$attribute])*
        ///
        /// Its settings count only before the first poll. Dropping it cancels the check.
        #[pin_project]
        pub struct $name<S> {
            #[pin]
            stream: S,
            session: StreamSession,
        }

        impl<S> $name<S> {
            pub(super) fn new(stream: S, session: StreamSession) -> Self {
                Self { stream, session }
            }

            /// See [`TestContext::set_timeout`](crate::TestContext::set_timeout).
            pub fn with_timeout(mut self, timeout: Duration) -> Self {
                self.session.configure(|context| context.set_timeout(timeout));
                self
            }

            /// See [`TestContext::set_quiet_period`](crate::TestContext::set_quiet_period).
            pub fn with_quiet_period(mut self, period: Duration) -> Self {
                self.session.configure(|context| context.set_quiet_period(period));
                self
            }

            /// See [`TestContext::set_time_limit`](crate::TestContext::set_time_limit).
            pub fn with_time_limit(mut self, limit: Duration) -> Self {
                self.session.configure(|context| context.set_time_limit(limit));
                self
            }

            /// See [`TestContext::set_trace_length`](crate::TestContext::set_trace_length).
            pub fn with_trace_length(mut self, entries: usize) -> Self {
                self.session.configure(|context| context.set_trace_length(entries));
                self
            }

            /// See [`TestContext::set_limit`](crate::TestContext::set_limit).
            pub fn with_limit(mut self, limit: Limit, count: usize) -> Self {
                self.session.configure(|context| context.set_limit(limit, count));
                self
            }
        }

        impl<S> Debug for $name<S> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

combinator! {
    /// The future of [`satisfies`](crate::SpecStreamExt::satisfies).
    #[must_use = "nothing is checked until this is awaited"]
    Satisfies
}

combinator! {
    /// The stream of [`monitored`](crate::SpecStreamExt::monitored).
    #[must_use = "nothing is checked until this stream is polled"]
    Monitored
}

impl<S> Satisfies<S> {
    /// Checks by the rules of [`TestContext::strict`](crate::TestContext::strict). On a paused clock
    /// it then reads on until the stream has ended or has been silent for a minute.
    pub fn strict(mut self) -> Self {
        self.session.configure(|context| context.make_strict());
        self
    }
}

impl<S: Stream<Item: Debug + Send + 'static>> Future for Satisfies<S> {
    type Output = Result<Report, Failure>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        match ready!(this.session.poll(this.stream, cx)) {
            Some(SessionOutput::Verdict(verdict)) => Poll::Ready(*verdict),
            _ => panic!("`satisfies` was polled after it had finished"),
        }
    }
}

impl<S: Stream<Item: Debug + Send + 'static>> Stream for Monitored<S> {
    type Item = Result<S::Item, Failure>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.project();
        Poll::Ready(ready!(this.session.poll(this.stream, cx)).and_then(|output| match output {
            SessionOutput::Item(item) => Some(Ok(downcast(item))),
            SessionOutput::Verdict(verdict) => verdict.err().map(Err),
        }))
    }
}

impl<S: Stream<Item: Debug + Send + 'static>> FusedStream for Monitored<S> {
    fn is_terminated(&self) -> bool {
        self.session.is_over()
    }
}
