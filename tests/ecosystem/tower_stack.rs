//! tower's `Buffer`, `Retry` and `Timeout`, over a leaf service that the spec answers.

use std::time::Duration;

use futures::{FutureExt, StreamExt, stream};
use kompics_testing::prelude::*;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Sleep, sleep};
use tower::buffer::Buffer;
use tower::retry::Policy;
use tower::{BoxError, ServiceBuilder, ServiceExt, service_fn};

use crate::support::{assert_fails, ms};

type Key = &'static str;
type Outcome = Result<u32, String>;

/// What reaches the leaf.
#[derive(Debug)]
struct Call(Key, oneshot::Sender<Outcome>);

#[derive(Clone, Copy)]
struct Backoff {
    retries: u32,
    delay: Duration,
    factor: u32,
}

impl Policy<Key, u32, BoxError> for Backoff {
    type Future = Sleep;

    fn retry(&mut self, _: &mut Key, result: &mut Result<u32, BoxError>) -> Option<Sleep> {
        result.as_ref().err()?;
        self.retries = self.retries.checked_sub(1)?;
        let pause = sleep(self.delay);
        self.delay *= self.factor;
        Some(pause)
    }

    fn clone_request(&mut self, key: &Key) -> Option<Key> {
        Some(key)
    }
}

#[derive(Clone, Copy)]
struct Config {
    backoff: Backoff,
    timeout: Duration,
}

const BACKOFF: Backoff = Backoff { retries: 2, delay: ms(100), factor: 2 };
const CORRECT: Config = Config { backoff: BACKOFF, timeout: ms(1000) };

#[derive(Clone, Copy, Debug)]
enum Tasks {
    /// The buffer's worker and the callers run under `tc.spawn`.
    Tracked,
    /// They are spawned on tokio, the worker by `Buffer::new`.
    Untracked,
}

struct Stack {
    requests: Input<Key>,
    leaf: Output<Call>,
    responses: Output<(Key, Outcome)>,
}

impl Stack {
    fn start(tc: &mut TestContext, config: Config, tasks: Tasks) -> Self {
        let (to_spec, calls) = mpsc::unbounded_channel();
        let leaf = service_fn(move |key| {
            let (reply, outcome) = oneshot::channel();
            to_spec.send(Call(key, reply)).unwrap();
            async { Ok::<_, BoxError>(outcome.await??) }
        });
        let inner =
            ServiceBuilder::new().retry(config.backoff).timeout(config.timeout).service(leaf);
        let service = match tasks {
            Tasks::Untracked => Buffer::new(inner, 1),
            Tasks::Tracked => {
                let (service, worker) = Buffer::pair(inner, 1);
                tc.spawn("buffer", worker);
                service
            }
        };

        let (requests, mut keys) = mpsc::unbounded_channel();
        let (respond, responses) = mpsc::unbounded_channel();
        let call = move |key| {
            let respond = respond.clone();
            service.clone().oneshot(key).map(move |outcome| {
                respond.send((key, outcome.map_err(|error| error.to_string()))).unwrap()
            })
        };
        let callers = stream::poll_fn(move |cx| keys.poll_recv(cx)).for_each_concurrent(None, call);
        match tasks {
            Tasks::Tracked => drop(tc.spawn("callers", callers)),
            Tasks::Untracked => drop(tokio::spawn(callers)),
        }
        Self {
            requests: tc.input("requests", requests),
            leaf: tc.output("leaf", calls),
            responses: tc.output("responses", responses),
        }
    }

    fn request(&self, key: Key) -> Spec {
        trigger(&self.requests, key)
    }

    fn leaf_takes(&self, key: Key, take: impl FnMut(Call) + Send + 'static) -> Spec {
        consume(sends!(self.leaf, Call(called, _) if *called == key), take)
    }

    fn leaf_answers(&self, key: Key, outcome: Result<u32, &'static str>) -> Spec {
        self.leaf_takes(key, move |call| call.1.send(outcome.map_err(str::to_owned)).unwrap())
    }

    /// Keeps the reply sender, since dropping it would be an error at once.
    fn leaf_hangs(&self, key: Key) -> Spec {
        let mut unanswered = Vec::new();
        self.leaf_takes(key, move |call| unanswered.push(call))
    }

    fn responds(&self, key: Key, outcome: Result<u32, &str>) -> Spec {
        expect(self.responses.sends((key, outcome.map_err(str::to_owned))))
    }
}

fn after_exactly(delay: u64, step: Spec) -> Spec {
    seq((quiet(ms(delay)), step.within(Duration::ZERO)))
}

/// One verdict for each way of running the tasks.
async fn check(config: Config, spec: fn(&Stack) -> Spec) -> Vec<Result<Report, Failure>> {
    let mut verdicts = Vec::new();
    for tasks in [Tasks::Tracked, Tasks::Untracked] {
        let mut tc = TestContext::new();
        let stack = Stack::start(&mut tc, config, tasks);
        verdicts.push(tc.body(spec(&stack).named(format!("{tasks:?}"))).check().await);
    }
    verdicts
}

async fn assert_passes(spec: fn(&Stack) -> Spec) {
    for verdict in check(CORRECT, spec).await {
        verdict.unwrap();
    }
}

async fn assert_caught(bug: Config, spec: fn(&Stack) -> Spec, kind: FailureKind, phrase: &str) {
    for verdict in check(bug, spec).await {
        assert_fails(verdict, kind, &[phrase]);
    }
}

fn backs_off_and_recovers(stack: &Stack) -> Spec {
    seq((
        stack.request("a"),
        stack.leaf_answers("a", Err("busy")),
        after_exactly(100, stack.leaf_answers("a", Err("busy"))),
        after_exactly(200, stack.leaf_answers("a", Ok(7))),
        stack.responds("a", Ok(7)),
    ))
}

#[tokio::test(start_paused = true)]
async fn retry_backs_off_to_the_millisecond() {
    assert_passes(backs_off_and_recovers).await;
    let flat = Config { backoff: Backoff { factor: 1, ..BACKOFF }, ..CORRECT };
    assert_caught(flat, backs_off_and_recovers, FailureKind::Unexpected, "quiet for 200ms").await;
}

fn gives_up_after_three_attempts(stack: &Stack) -> Spec {
    seq((
        stack.request("a"),
        repeat(3, stack.leaf_answers("a", Err("down"))),
        stack.responds("a", Err("down")),
        quiet(ms(60_000)),
    ))
}

#[tokio::test(start_paused = true)]
async fn retry_gives_up_with_the_last_error() {
    assert_passes(gives_up_after_three_attempts).await;
    let eager = Config { backoff: Backoff { retries: 3, ..BACKOFF }, ..CORRECT };
    let spec = gives_up_after_three_attempts;
    assert_caught(eager, spec, FailureKind::Unexpected, "leaf sends Call(\"a\"").await;
}

fn times_out_each_attempt(stack: &Stack) -> Spec {
    seq((
        stack.request("a"),
        stack.leaf_hangs("a"),
        after_exactly(1000 + 100, stack.leaf_hangs("a")),
        after_exactly(1000 + 200, stack.leaf_hangs("a")),
        after_exactly(1000, stack.responds("a", Err("request timed out"))),
    ))
}

#[tokio::test(start_paused = true)]
async fn timeout_ends_each_attempt() {
    assert_passes(times_out_each_attempt).await;
    let (late, early) = (ms(1001), ms(999));
    let spec = times_out_each_attempt;
    assert_caught(Config { timeout: late, ..CORRECT }, spec, FailureKind::Missing, "Call").await;
    assert_caught(Config { timeout: early, ..CORRECT }, spec, FailureKind::Unexpected, "quiet")
        .await;
}

fn serves_others_while_one_backs_off(stack: &Stack) -> Spec {
    seq((
        ["a", "b", "c"].map(|key| stack.request(key)),
        unordered([
            stack.leaf_answers("a", Err("busy")),
            stack.leaf_answers("b", Ok(2)),
            stack.leaf_answers("c", Ok(3)),
            stack.responds("b", Ok(2)),
            stack.responds("c", Ok(3)),
        ]),
        after_exactly(100, stack.leaf_answers("a", Ok(1))),
        stack.responds("a", Ok(1)),
    ))
}

#[tokio::test(start_paused = true)]
async fn buffer_shares_the_stack_among_more_callers_than_it_holds() {
    assert_passes(serves_others_while_one_backs_off).await;
    let no_retry = Config { backoff: Backoff { retries: 0, ..BACKOFF }, ..CORRECT };
    let spec = serves_others_while_one_backs_off;
    assert_caught(no_retry, spec, FailureKind::Unexpected, "(\"a\", Err(\"busy\"))").await;
}

#[tokio::test(start_paused = true)]
async fn the_stack_finishes_its_work_and_winds_down_when_its_input_closes() {
    assert_passes(|stack| {
        seq((
            stack.request("a"),
            close(&stack.requests),
            stack.leaf_answers("a", Ok(1)),
            stack.responds("a", Ok(1)),
            unordered([stack.responses.closes(), stack.leaf.closes()]),
        ))
    })
    .await;
}
