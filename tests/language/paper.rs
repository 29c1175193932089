//! A twin of each Java listing in the paper, under the listing's label, passing and failing.

use kompics_testing::prelude::FailureKind::{
    Ambiguous, Inspection, InvalidSpec, Missing, Unexpected,
};
use kompics_testing::prelude::*;

use crate::letters::{Letters, Speller, letter, verdict};
use crate::support::{Ping, PingPong, Pinger, Pong, Ponger, assert_fails, ms};

/// A `Ponger` under test, whose peer sends it `pings`.
fn served(
    pings: impl IntoIterator<Item = u32>,
) -> (TestContext, ComponentRef<Ponger>, Provided<PingPong>) {
    let mut tc = TestContext::new();
    let ponger = tc.under_test(Ponger::default());
    let (port, peer) = (ponger.provided::<PingPong>(), tc.peer(Pinger::sending(pings)));
    tc.connect(&port, &peer.required());
    (tc, ponger, port)
}

#[tokio::test]
async fn api_sample() {
    let spec = |port: &Provided<Letters>| {
        repeat(10, (letter(port, "a"), letter(port, "b"), trigger(port, String::new())))
            .allow(port.sends('c'))
            .allow(port.sends('d'))
    };
    verdict(&"acdb".repeat(10), spec).await.unwrap();
    assert_fails(verdict(&"acdb".repeat(9), spec).await, Missing, &["iteration 10 of 10"]);
    assert_fails(verdict("abae", spec).await, Unexpected, &["'e'", "iteration 2 of 10"]);
}

#[tokio::test]
async fn create_test_case() {
    let (mut tc, _, port) = served([1]);
    tc.body((expect(port.receives(Ping(1))), expect(port.sends(Pong(1))))).check().await.unwrap();

    let (mut tc, ..) = served([1]);
    assert_fails(tc.body(()).check().await, Unexpected, &["Ponger receives Ping(1)"]);
}

#[tokio::test]
async fn expect_in_and_out_of_order() {
    let spec = |port: &Provided<PingPong>| {
        let ordered = (expect(port.receives(Ping(0))), expect(port.receives(Ping(1))));
        (ordered, unordered((port.sends(Pong(1)), port.sends(Pong(0)))))
    };
    let (mut tc, _, port) = served([0, 1]);
    tc.body(spec(&port)).check().await.unwrap();

    let (mut tc, _, port) = served([1, 0]);
    assert_fails(tc.body(spec(&port)).check().await, Unexpected, &["Ping(1)"]);
}

#[tokio::test]
async fn comparator_and_predicate() {
    async fn check(pings: [u32; 2]) -> Result<Report, Failure> {
        let (mut tc, _, port) = served(pings);
        tc.set_comparator(|a: &Ping, b: &Ping| a.0 / 10 == b.0 / 10).allow(port.sends_any());
        tc.body((expect(port.receives(Ping(20))), expect(port.receives_if(|ping| ping.0 > 5))))
            .check()
            .await
    }
    check([27, 6]).await.unwrap();
    assert_fails(check([37, 6]).await, Unexpected, &["receives Ping(37)"]);
    assert_fails(check([27, 5]).await, Unexpected, &["receives Ping(5)"]);
}

#[tokio::test]
async fn request_response() {
    async fn check(letters: &str) -> Result<Report, Failure> {
        let mut tc = TestContext::new();
        let (speller, pinger) =
            (tc.under_test(Speller::new(letters)), tc.under_test(Pinger::sending([7])));
        let (words, pings) = (speller.provided::<Letters>(), pinger.required::<PingPong>());
        tc.body((
            unordered((
                answer_on(&pings, &words, |Ping(n)| (*n == 7).then(String::new)),
                answer_on(&words, &pings, |letter| letter.to_digit(10).map(Pong)),
            )),
            inspect(&pinger, |it| it.pongs == [4]),
            inspect(&speller, |it| it.received == [""]),
        ));
        tc.check().await
    }
    check("4").await.unwrap();
    assert_fails(check("x").await, Unexpected, &["'x'"]);
    assert_fails(check("").await, Missing, &["Speller"]);
}

#[tokio::test]
async fn repeat_counted_and_kleene() {
    let spec = |word: &'static str| {
        move |port: &Provided<Letters>| {
            (repeat(3, trigger(port, word.to_owned())), repeat(.., letter(port, "a")))
        }
    };
    assert_eq!(verdict("", spec("aa")).await.unwrap().trace().len(), 3 + 6);
    assert_eq!(verdict("", spec("")).await.unwrap().trace().len(), 3);
    assert_fails(verdict("", spec("ab")).await, Unexpected, &["'b'"]);
}

#[tokio::test]
async fn conditional() {
    let spec = |port: &Provided<Letters>| {
        either(
            (letter(port, "a"), letter(port, "b")),
            (repeat(.., letter(port, "c")), letter(port, "a")),
        )
    };
    for word in ["ab", "a", "ccca"] {
        verdict(word, spec).await.unwrap();
    }
    assert_fails(verdict("cab", spec).await, Unexpected, &["'b'"]);
    assert_fails(verdict("cc", spec).await, Missing, &[]);
}

#[tokio::test]
async fn interactive() {
    async fn check(expected: &'static [u32]) -> Result<Report, Failure> {
        let (mut tc, ponger, port) = served([]);
        tc.allow(port.sends_any());
        tc.body((trigger(&port, Ping(3)), inspect(&ponger, move |it| it.pings == expected)))
            .check()
            .await
    }
    check(&[3]).await.unwrap();
    assert_fails(check(&[]).await, Inspection, &["Ponger"]);
}

#[tokio::test]
async fn ambiguous_kleene() {
    let failure = assert_fails(
        verdict("a", |port| repeat(.., trigger(port, String::new()))).await,
        Ambiguous,
        &["repeat"],
    );
    assert!(failure.trace().is_empty());
    verdict("a", |port| repeat(.., (letter(port, "a"), trigger(port, String::new()))))
        .await
        .unwrap();
}

#[tokio::test]
async fn ambiguous_condition() {
    let choice = |port: &Provided<Letters>| {
        either(trigger(port, "x".to_owned()), trigger(port, "y".to_owned()))
    };
    assert_fails(verdict("", choice).await, Ambiguous, &["trigger \"x\"", "trigger \"y\""]);
    // It is an error only when the driver has to choose.
    verdict("a", |port| either(choice(port), letter(port, "a"))).await.unwrap();
}

#[tokio::test]
async fn unambiguous_condition() {
    let spec = |port: &Provided<Letters>| either(trigger(port, String::new()), letter(port, "a"));
    let events =
        |report: Report| report.trace().iter().map(|it| it.event().to_owned()).collect::<Vec<_>>();
    assert_eq!(events(verdict("a", spec).await.unwrap()), ["'a'"]);
    assert_eq!(events(verdict("", spec).await.unwrap()), ["\"\""]);
    assert_fails(verdict("b", spec).await, Unexpected, &["'b'"]);
}

#[tokio::test(start_paused = true)]
async fn timeout() {
    async fn check(delays: &'static [u64]) -> Result<Report, Failure> {
        let (sender, receiver) = tokio::sync::mpsc::unbounded_channel();
        let mut tc = TestContext::new();
        let numbers = tc.output("numbers", receiver);
        tc.spawn("sender", async move {
            for (number, delay) in delays.iter().enumerate() {
                tokio::time::sleep(ms(*delay)).await;
                sender.send(number).unwrap();
            }
            std::future::pending::<()>().await;
        });
        tc.set_timeout(ms(500)).set_quiet_period(ms(50));
        tc.body((expect(numbers.sends(0)), repeat(.., expect(numbers.sends_if(|n| *n < 3)))))
            .check()
            .await
    }
    assert_eq!(check(&[500, 50, 50]).await.unwrap().elapsed(), ms(650));
    assert_fails(check(&[501]).await, Missing, &["500ms"]);
    assert_fails(check(&[0, 50, 50, 50]).await, Unexpected, &["sends 3"]);
}

#[tokio::test]
async fn a_test_case_needs_its_body() {
    let (mut tc, ..) = served([]);
    assert_fails(tc.check().await, InvalidSpec, &["no body"]);
}
