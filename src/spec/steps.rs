//! Steps that take events.

use std::fmt::{self, Debug};
use std::panic::Location;
use std::sync::{Arc, Mutex};

use super::{Filter, Pattern, Shape, Spec, Subject};
use crate::base::{Event, Line, Payload, lock, view};
use crate::component::{Endpoint, Inlet, Kind, Outlet};

/// Takes one event.
#[derive(Clone)]
pub(crate) struct Step {
    pub(crate) filter: Filter,
    pub(crate) effect: Effect,
    pub(crate) line: Line,
}

type Responder = dyn Fn(&dyn Event) -> Option<Payload> + Send + Sync;

/// What becomes of the event that a step takes.
#[derive(Clone)]
pub(crate) enum Effect {
    Deliver,
    Answer { to: Arc<dyn Endpoint>, respond: Arc<Responder> },
    Consume(Arc<dyn Fn(Payload) + Send + Sync>),
}

impl Step {
    pub(super) fn expecting(filter: Filter, line: Line) -> Self {
        Self { filter, effect: Effect::Deliver, line }
    }

    /// Whether taking an event cannot be undone.
    pub(crate) fn is_final(&self) -> bool {
        !matches!(self.effect, Effect::Deliver)
    }
}

impl From<Step> for Spec {
    fn from(step: Step) -> Self {
        let line = step.line;
        Self::new(Shape::Step(Arc::new(step))).written_at(line)
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.effect, &self.filter.subject) {
            (Effect::Answer { .. }, Subject::Port(port, _)) => {
                f.write_str(&port.sentence("sends", "a request that `answer` accepts"))
            }
            _ => write!(f, "{}", self.filter),
        }
    }
}

type Pairs = dyn Fn(&dyn Event, &dyn Event) -> bool + Send + Sync;

pub(crate) struct Exchange {
    pub(crate) count: usize,
    pub(crate) requests: Filter,
    pub(crate) responses: Filter,
    /// Copies a request, which is delivered before its response comes.
    pub(crate) remember: fn(&dyn Event) -> Payload,
    pub(crate) pairs: Box<Pairs>,
    pub(crate) line: Line,
}

/// The next event must match `pattern`. It is then delivered.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// (trigger(&port, Ping(1)), expect(port.sends(Pong(1))))
/// # }) }
/// ```
///
/// An event of a plain output with no [pipe](crate::TestContext::pipe) has no recipient, so it is
/// discarded, with any reply sender in it. To leave a request unanswered or to answer it later,
/// [`consume`] it and keep it.
#[track_caller]
pub fn expect<E>(pattern: Pattern<E>) -> Spec {
    Step::expecting(pattern.filter, Location::caller()).into()
}

/// Stands in for a peer: takes an outgoing event for which `respond` returns a response, and
/// triggers that on the same port. The request is not delivered.
///
/// `respond` may run more than once for an event.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_context(|tc| {
/// let pinger = tc.under_test(Pinger::sending([8]));
/// let port = pinger.required::<PingPong>();
/// tc.body((answer(&port, |Ping(n)| Some(Pong(*n))), inspect(&pinger, |p| p.pongs == [8])));
/// # }) }
/// ```
///
/// No pattern sees the response, though it is in the trace.
///
/// The step cannot be undone. So the check gives up the readings of the spec that only allow or
/// drop the event, and is `Ambiguous` if another reading takes the event by another statement.
#[track_caller]
pub fn answer<P: Outlet + Inlet>(
    port: &P,
    respond: impl Fn(&P::Out) -> Option<P::In> + Send + Sync + 'static,
) -> Spec {
    answer_on(port, port, respond)
}

/// Like [`answer`], for a request that leaves by `from` and a response that goes into `to`.
#[track_caller]
pub fn answer_on<F: Outlet, T: Inlet>(
    from: &F,
    to: &T,
    respond: impl Fn(&F::Out) -> Option<T::In> + Send + Sync + 'static,
) -> Spec {
    let respond = move |request: &dyn Event| Some(Box::new(respond(view(request))?) as Payload);
    let filter = Pattern::<F::Out>::any(Subject::at(from, Kind::Sent)).filter;
    let effect = Effect::Answer { to: to.site().0, respond: Arc::new(respond) };
    Step { filter, effect, line: Location::caller() }.into()
}

/// Takes the next event, which must match `pattern`, and hands it to `take` instead of delivering
/// it.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # use tokio::sync::{mpsc, oneshot};
/// # fn main() { with_context(|tc| {
/// let (sender, receiver) = mpsc::channel::<oneshot::Sender<u32>>(1);
/// let questions = tc.output("questions", receiver);
/// tc.spawn("client", async move {
///     let (reply, answer) = oneshot::channel();
///     sender.send(reply).await.unwrap();
///     assert_eq!(answer.await, Ok(42));
/// });
/// tc.body((
///     consume(questions.sends_any(), |reply| reply.send(42).unwrap()),
///     expect(questions.closes()),
/// ));
/// # }) }
/// ```
///
/// The step cannot be undone. So the check gives up the readings of the spec that only allow or
/// drop the event, and is `Ambiguous` if another reading takes the event by another statement.
#[track_caller]
pub fn consume<E: Debug + Send + 'static>(
    pattern: Pattern<E>,
    take: impl FnMut(E) + Send + 'static,
) -> Spec {
    let take = Mutex::new(take);
    let effect = Effect::Consume(Arc::new(move |event| lock(&take)(Pattern::<E>::own(event))));
    Step { filter: pattern.filter, effect, line: Location::caller() }.into()
}

/// Expects `count` requests and `count` responses, interleaved in any way, where each response
/// `pairs` with a distinct earlier request. All are delivered.
///
/// It is for ids that are not known when the spec is written. It keeps a clone of each request.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_context(|tc| {
/// let port = tc.under_test(Pinger::sending([31, 17])).required::<PingPong>();
/// let server = tc.peer(Ponger::default()).provided::<PingPong>();
/// tc.connect(&server, &port);
/// tc.body(exchange(2, port.sends_any(), port.receives_any(), |ping, pong| ping.0 == pong.0));
/// # }) }
/// ```
#[track_caller]
pub fn exchange<Q, R>(
    count: usize,
    requests: Pattern<Q>,
    responses: Pattern<R>,
    pairs: impl Fn(&Q, &R) -> bool + Send + Sync + 'static,
) -> Spec
where
    Q: Clone + Debug + Send + 'static,
    R: Debug + Send + 'static,
{
    Spec::new(Shape::Exchange(Arc::new(Exchange {
        count,
        requests: requests.filter,
        responses: responses.filter,
        remember: |request| Box::new(Pattern::<Q>::borrow(request).clone()),
        pairs: Box::new(move |request, response| {
            pairs(view(request), Pattern::<R>::borrow(response))
        }),
        line: Location::caller(),
    })))
}
