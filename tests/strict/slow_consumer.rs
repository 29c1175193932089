//! `held`, `hold`, `release`, `read` and `hang_up`.

use futures::stream;
use kompics_testing::{once, prelude::*};
use tokio::sync::{broadcast, mpsc, oneshot, watch};
use tokio::time::sleep;

use crate::fixtures::{
    NewContext, Spawner, expects, for_any_code, in_any_context, input, output, produce, strict,
};
use crate::support::{assert_fails, ms};

in_any_context!(
    every_kind_of_output_can_be_held,
    a_held_broadcast_lags_and_a_held_watch_shows_the_last,
    what_was_sent_before_held_is_left_in_the_channel,
    holding_lasts_across_checks,
    a_hold_leaves_the_rest_in_the_channel,
    reading_needs_a_held_output,
    a_held_pipe_delivers_what_is_read,
    hanging_up_drops_the_receiver_and_what_is_untaken,
    hanging_up_on_replies_gives_up_each_ask,
    an_event_that_is_read_must_be_accounted_for,
);
for_any_code!(each_read_makes_room_for_one_send);

async fn every_kind_of_output_can_be_held(new: NewContext) {
    let mut tc = new();
    let ((bounded, a), (unbounded, b)) = (mpsc::channel(1), mpsc::unbounded_channel());
    let ((cast, c), (state, d)) = (broadcast::channel(1), watch::channel(0));
    let ((single, e), replies) = (oneshot::channel(), tc.replies("replies"));
    let outputs = [
        tc.output("a", a),
        tc.output("b", b),
        tc.output("c", c),
        tc.output("d", d),
        tc.output("e", e),
        tc.stream("f", futures::StreamExt::chain(stream::iter([1]), stream::pending())),
        replies.clone(),
    ];
    let _ = (bounded.try_send(1), unbounded.send(1), cast.send(1), state.send(1), single.send(1));
    let jobs = tc.input_with("jobs", async |reply: oneshot::Sender<_>| reply.send(1).unwrap());
    tc.body((ask(&jobs, &replies, |reply| reply), quiet(ms(1))));
    for out in outputs.map(Output::held).iter().rev() {
        tc.body((out.read(1), expects(out, [1]), quiet(ms(1))));
    }
    tc.check().await.unwrap();
}

async fn a_held_broadcast_lags_and_a_held_watch_shows_the_last(new: NewContext) {
    let (mut tc, (cast, a), (state, b)) = (new(), broadcast::channel(1), watch::channel(0));
    let (a, b) = (tc.output("a", a).held(), tc.output("b", b).held());
    (1..=3).for_each(|n| drop((cast.send(n), state.send(n))));
    tc.body((b.release(), expects(&b, [3]))).check().await.unwrap();
    assert_fails(tc.body(a.release()).check().await, FailureKind::Channel, &["lost 2 events"]);
}

async fn what_was_sent_before_held_is_left_in_the_channel(new: NewContext) {
    let (mut tc, (cast, a), (state, b)) = (new(), broadcast::channel(2), watch::channel(0));
    let (unchanged, c) = watch::channel(0);
    let _ = (cast.send(1), state.send(1), unchanged.send(1));
    let (a, b, c) = (tc.output("a", a).held(), tc.output("b", b).held(), tc.output("c", c).held());
    assert_eq!(cast.len(), 1);
    (2..=3).for_each(|n| drop((cast.send(n), state.send(n))));
    tc.body((b.release(), expects(&b, [3]), c.release(), expects(&c, [1])));
    tc.check().await.unwrap();
    assert_fails(tc.body(a.release()).check().await, FailureKind::Channel, &["lost 1 event"]);
}

async fn holding_lasts_across_checks(new: NewContext) {
    let mut tc = new();
    let (sender, out) = output(&mut tc, "out", 1);
    let out = out.held();
    tc.spawn("producer", produce(sender, 0..4));
    tc.body((out.read(1), expects(&out, [0]))).check().await.unwrap();
    tc.body(quiet(ms(1))).check().await.unwrap();
    tc.body((out.read(1), out.read(1), expects(&out, [1, 2]))).check().await.unwrap();
    assert_fails(tc.body(expects(&out, [3])).check().await, FailureKind::Missing, &["out is held"]);
}

async fn a_hold_leaves_the_rest_in_the_channel(new: NewContext) {
    let mut tc = new();
    let (sender, out) = output(&mut tc, "out", 2);
    tc.spawn("producer", produce(sender.clone(), 0..5));
    tc.body((expects(&out, [0]), out.hold(), quiet(ms(1))));
    let own = sender.clone();
    tc.body((once(move || assert_eq!(own.capacity(), 0)), out.release(), expects(&out, 1..5)));
    tc.check().await.unwrap();
}

async fn reading_needs_a_held_output(new: NewContext) {
    let mut tc = new();
    let (_sender, out) = output(&mut tc, "out", 1);
    let (line, _) = (line!(), tc.body(out.read(1)));
    let failure = assert_fails(tc.check().await, FailureKind::InvalidSpec, &["`.held()`"]);
    assert_eq!(failure.location().line(), line);
}

async fn a_held_pipe_delivers_what_is_read(new: NewContext) {
    let mut tc = new();
    let ((sender, out), (jobs, mut inbox)) = (output(&mut tc, "out", 1), input(&mut tc, 1));
    let out = out.held();
    tc.pipe(&out, &jobs).spawn("client", produce(sender, 1..));
    let server = tc.task("server", async move { (inbox.recv().await, inbox.recv().await) });
    tc.allow(out.sends_any()).body((out.read(1), quiet(ms(1)), out.read(1)));
    tc.body(expect(server.returns((Some(1), Some(2))))).check().await.unwrap();
}

async fn hanging_up_drops_the_receiver_and_what_is_untaken(new: NewContext) {
    let mut tc = new();
    let (sender, out) = output(&mut tc, "out", 2);
    let producer = tc.task("producer", async move {
        let mut sent = 0;
        while sender.send(sent).await.is_ok() {
            sent += 1;
        }
        sent
    });
    tc.body((expects(&out, 0..3), out.hang_up(), expect(producer.returns(5))));
    tc.check().await.unwrap();
    assert_fails(tc.body(expect(out.closes())).check().await, FailureKind::Missing, &["hung up"]);
}

async fn hanging_up_on_replies_gives_up_each_ask(new: NewContext) {
    let mut tc = new();
    let (jobs, mut inbox) = input::<oneshot::Sender<u32>>(&mut tc, 1);
    let server = tc.task("server", async move {
        for _ in 0..2 {
            inbox.recv().await.unwrap().closed().await;
        }
    });
    let replies = tc.replies("replies");
    let question = ask(&jobs, &replies, |reply| reply);
    tc.body((&question, replies.hang_up(), &question, expect(server.ends())));
    tc.check().await.unwrap();
}

async fn an_event_that_is_read_must_be_accounted_for(new: NewContext) {
    let mut tc = new();
    let (sender, out) = output(&mut tc, "out", 1);
    let out = out.held();
    tc.spawn("producer", produce(sender, 0..));
    tc.body((out.read(2), expects(&out, [0])));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["out sends 1"]);
}

async fn each_read_makes_room_for_one_send(spawner: Spawner) {
    let mut tc = strict();
    let ((sender, out), (logger, log)) = (output(&mut tc, "out", 1), output(&mut tc, "log", 1));
    let out = out.held();
    spawner.spawn(&mut tc, async move {
        while sender.send(7).await.is_ok() {
            logger.send(1).await.unwrap();
        }
    });
    let round = (out.read(1), expects(&out, [7]), expects(&log, [1]));
    tc.body((expects(&log, [1]), repeat(100, round), out.hang_up(), expect(log.closes())));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_read_is_not_used_up_between_checks() {
    let mut tc = strict();
    let (sender, out) = output(&mut tc, "out", 1);
    let out = out.held();
    tc.body(out.read(1)).check().await.unwrap();
    sender.send(1).await.unwrap();
    sleep(ms(1)).await;
    tc.body((expects(&out, [1]), out.release())).check().await.unwrap();
}
