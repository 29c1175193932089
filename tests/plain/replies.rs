//! Oneshot replies: `ask` when the test asks, and `consume` when the code does.

use std::sync::{Arc, Mutex};

use kompics_testing::Fate;
use kompics_testing::prelude::*;
use tokio::sync::{mpsc, oneshot};

use crate::fixtures::*;
use crate::support::{assert_fails, ms};

#[derive(Debug)]
struct Question(u32, oneshot::Sender<u32>);

struct Server {
    task: kompics_testing::Spawned,
    inbox: Input<Question>,
    answers: Output<u32>,
}

impl Server {
    fn start(tc: &mut TestContext, mut serve: impl FnMut(Question) + Send + 'static) -> Self {
        let (sender, mut receiver) = mpsc::channel(1);
        let task = tc.spawn("server", async move {
            while let Some(question) = receiver.recv().await {
                serve(question);
            }
        });
        Self { task, inbox: tc.input("inbox", sender), answers: tc.replies("answers") }
    }

    fn converting(tc: &mut TestContext, convert: fn(u32) -> u32) -> Self {
        Self::start(tc, move |Question(n, reply)| reply.send(convert(n)).unwrap())
    }

    #[track_caller]
    fn ask(&self, n: u32) -> Spec {
        ask(&self.inbox, &self.answers, move |reply| Question(n, reply))
    }
}

async fn reply_is_an_event() {
    let check = async |convert| {
        let mut tc = context();
        let server = Server::converting(&mut tc, convert);
        tc.body(repeat(3, (server.ask(3), expect(server.answers.sends(6))))).check().await
    };
    check(double).await.unwrap();
    assert_fails(check(faulty_double).await, FailureKind::Unexpected, &["answers sends 7"]);
}

async fn reply_must_be_expected() {
    let mut tc = context();
    let server = Server::converting(&mut tc, double);
    tc.body(server.ask(1));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["answers sends 2"]);
}

async fn replies_come_in_the_order_of_answering() {
    let mut tc = context();
    let mut waiting = Vec::new();
    let server = Server::start(&mut tc, move |question| {
        waiting.push(question);
        if waiting.len() == 3 {
            waiting.drain(..).rev().for_each(|Question(n, reply)| reply.send(n).unwrap());
        }
    });
    tc.body(([1, 2, 3].map(|n| server.ask(n)), expects(&server.answers, [3, 2, 1])));
    tc.check().await.unwrap();
}

async fn reply_may_come_in_a_later_check() {
    let mut tc = context();
    let mut previous = None;
    let server = Server::start(&mut tc, move |question| {
        if let Some(Question(n, reply)) = previous.replace(question) {
            reply.send(n).unwrap();
        }
    });
    tc.body(server.ask(1)).check().await.unwrap();
    tc.body((server.ask(2), expect(server.answers.sends(1)))).check().await.unwrap();
}

async fn reply_needs_neither_clone_nor_eq() {
    let mut tc = context();
    let parcels = tc.replies::<Parcel>("parcels");
    let depot = tc.input_with("depot", |reply: oneshot::Sender<Parcel>| async move {
        reply.send(Parcel(1)).unwrap()
    });
    tc.body((ask(&depot, &parcels, |reply| reply), expect(sends!(parcels, Parcel(1)))));
    tc.check().await.unwrap();
}

async fn dropped_reply_sender_names_the_port_and_the_ask() {
    let mut tc = context();
    let server = Server::start(&mut tc, drop);
    let (question, line) = (server.ask(1), line!());
    tc.allow(anything()).body((question, expect(server.answers.sends(2))));
    let phrases = ["the reply sender for answers was dropped", "closes()"];
    let failure = assert_fails(tc.check().await, FailureKind::Channel, &phrases);
    assert_eq!((failure.location().file(), failure.location().line()), (file!(), line));
}

async fn dropped_reply_sender_fails_at_the_end_of_the_spec_too() {
    let mut tc = context();
    let server = Server::start(&mut tc, drop);
    tc.body(server.ask(1));
    assert_fails(tc.check().await, FailureKind::Channel, &["answers was dropped"]);
}

async fn dropped_reply_sender_can_be_expected() {
    let mut tc = context();
    let server = Server::start(&mut tc, |Question(n, reply)| {
        if n > 0 {
            reply.send(n).unwrap();
        }
    });
    let refusal = (server.ask(0), expect(server.answers.closes()));
    tc.body((repeat(2, refusal), server.ask(1), expect(server.answers.sends(1))));
    tc.check().await.unwrap();

    tc.body((server.ask(1), expect(server.answers.closes())));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["answers sends 1"]);
}

async fn panic_is_blamed_before_the_sender_that_it_dropped() {
    let mut tc = context();
    let server = Server::converting(&mut tc, |_| panic!("no idea"));
    tc.body((server.ask(1), expect(server.answers.sends(2))));
    assert_fails(tc.check().await, FailureKind::Fault, &["server panicked", "no idea"]);

    let mut tc = context();
    let server = Server::converting(&mut tc, |_| panic!("no idea"));
    tc.body((server.ask(1), expect(server.task.faults()), expect(server.answers.closes())));
    tc.check().await.unwrap();
}

async fn ask_into_a_closed_input_blames_the_input() {
    let mut tc = context();
    let server = Server::converting(&mut tc, double);
    tc.body((close(&server.inbox), server.ask(1), expect(server.answers.sends(2))));
    assert_fails(tc.check().await, FailureKind::Channel, &["inbox has been closed", "Question(1"]);
}

async fn reply_that_never_comes_names_the_ask() {
    let mut tc = impatient_context();
    let mut kept = Vec::new();
    let server = Server::start(&mut tc, move |question| kept.push(question));
    tc.body((server.ask(1), expect(server.answers.sends(2))));
    assert_fails(tc.check().await, FailureKind::Missing, &["has no reply on answers yet"]);
}

/// Asks about 1 and 2 at once, and sends on what `combine` makes of the two answers.
fn client(tc: &mut TestContext, combine: fn(u32, u32) -> u32) -> (Output<Question>, Output<u32>) {
    let (to_server, receiver) = mpsc::channel(2);
    let (sender, results) = results(tc, 1);
    tc.spawn("client", async move {
        let ((first, a), (second, b)) = (oneshot::channel(), oneshot::channel());
        to_server.send(Question(1, first)).await.unwrap();
        to_server.send(Question(2, second)).await.unwrap();
        let result = combine(a.await.unwrap_or(0), b.await.unwrap_or(0));
        sender.send(result).await.unwrap();
        sender.closed().await;
    });
    (tc.output("questions", receiver), results)
}

#[track_caller]
fn reply_to(questions: &Output<Question>, n: u32, answer: u32) -> Spec {
    consume(sends!(questions, Question(m, _) if *m == n), move |Question(_, reply)| {
        reply.send(answer).unwrap()
    })
}

async fn consume_answers_the_code() {
    let check = async |combine| {
        let mut tc = context();
        let (questions, results) = client(&mut tc, combine);
        tc.body((reply_to(&questions, 1, 10), reply_to(&questions, 2, 20)));
        tc.body(expect(results.sends(30))).check().await
    };
    let report = check(|a, b| a + b).await.unwrap();
    let fates: Vec<_> = report.trace().iter().map(|entry| entry.fate()).collect();
    assert_eq!(fates, [Fate::Consumed, Fate::Consumed, Fate::Matched]);
    assert_fails(check(|a, _| a + a).await, FailureKind::Unexpected, &["results sends 20"]);
}

async fn consume_works_in_any_order() {
    let mut tc = context();
    let (questions, results) = client(&mut tc, |a, b| b - a);
    tc.body(unordered([reply_to(&questions, 2, 25), reply_to(&questions, 1, 10)]));
    tc.body(expect(results.sends(15))).check().await.unwrap();
}

async fn consume_refuses_another_event() {
    let mut tc = context();
    let (questions, _) = client(&mut tc, u32::max);
    tc.body(reply_to(&questions, 2, 20));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["questions sends Question(1"]);
}

async fn expect_and_drop_release_the_sender_inside() {
    let mut tc = context();
    let (questions, results) = client(&mut tc, u32::max);
    tc.drop(sends!(questions, Question(2, _)));
    tc.body((expect(sends!(questions, Question(1, _))), expect(results.sends(0))));
    tc.check().await.unwrap();
}

async fn panic_in_consume_is_the_tests_own() {
    let mut tc = context();
    let (questions, _) = client(&mut tc, u32::max);
    tc.body(consume(questions.sends_any(), |_| panic!("slip")));
    assert_fails(tc.check().await, FailureKind::Panicked, &["`consume`", "slip"]);
}

on_every_runtime!(
    reply_is_an_event,
    reply_must_be_expected,
    replies_come_in_the_order_of_answering,
    reply_may_come_in_a_later_check,
    reply_needs_neither_clone_nor_eq,
    dropped_reply_sender_names_the_port_and_the_ask,
    dropped_reply_sender_fails_at_the_end_of_the_spec_too,
    dropped_reply_sender_can_be_expected,
    panic_is_blamed_before_the_sender_that_it_dropped,
    ask_into_a_closed_input_blames_the_input,
    reply_that_never_comes_names_the_ask,
    consume_answers_the_code,
    consume_works_in_any_order,
    consume_refuses_another_event,
    expect_and_drop_release_the_sender_inside,
    panic_in_consume_is_the_tests_own,
);

#[tokio::test(start_paused = true)]
async fn a_consumed_sender_can_be_used_later() {
    let mut tc = TestContext::new();
    let (questions, results) = client(&mut tc, |a, b| a + b);
    let kept = Arc::new(Mutex::new(None));
    let keep = Arc::clone(&kept);
    tc.body((
        consume(questions.sends_any(), move |question| *keep.lock().unwrap() = Some(question.1)),
        reply_to(&questions, 2, 20),
        quiet(ms(60_000)),
        run(move || {
            kept.lock().unwrap().take().unwrap().send(10).unwrap();
            async {}
        }),
        expect(results.sends(30)),
    ));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn reply_with_no_ask_is_missing_at_once() {
    let mut tc = TestContext::new();
    let answers = tc.replies::<u32>("answers");
    tc.body(expect(answers.sends(1)));
    assert_fails(tc.check().await, FailureKind::Missing, &["no further event can come"]);
}

#[tokio::test(start_paused = true)]
async fn replies_of_another_context_are_invalid() {
    let (mut tc, mut other) = (context(), context());
    let server = Server::converting(&mut tc, double);
    tc.body(ask(&server.inbox, &other.replies("foreign"), |reply| Question(1, reply)));
    assert_fails(tc.check().await, FailureKind::InvalidSpec, &["foreign belongs to another"]);
}

#[tokio::test(start_paused = true)]
async fn reply_sent_before_a_panic_comes_before_the_fault() {
    let mut tc = TestContext::new();
    let server = Server::start(&mut tc, |Question(n, reply)| {
        reply.send(n).unwrap();
        panic!("exhausted");
    });
    tc.body((server.ask(1), expect(server.answers.sends(1)), expect(server.task.faults())));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_shutdown_does_not_blame_the_reply_senders_that_it_drops() {
    struct Questions;

    impl PortType for Questions {
        type Request = oneshot::Sender<u32>;
        type Indication = ();
    }

    struct Hoarder(Vec<oneshot::Sender<u32>>);

    impl Component for Hoarder {}

    #[async_trait]
    impl Provide<Questions> for Hoarder {
        async fn handle(&mut self, sender: oneshot::Sender<u32>, _: &mut Context<Self>) -> Handled {
            self.0.push(sender);
            Ok(())
        }
    }

    let mut tc = TestContext::new();
    let (port, replies) = (tc.under_test(Hoarder(Vec::new())).provided(), tc.replies("replies"));
    tc.body(ask(&port, &replies, |sender| sender)).check().await.unwrap();
    tc.shutdown().await.unwrap();
}
