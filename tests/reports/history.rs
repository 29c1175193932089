//! The rows of a report: their order, their causes, which are chosen, and how they are cut.

use kompics_testing::prelude::*;
use kompics_testing::{Fate, Trace};
use tokio::sync::mpsc;

use crate::cluster::{Body, Cluster, Node, Wire, double_vote, later, order, send};
use crate::fixtures::{Raw, mirror, pin, pin_text, without_line_numbers};
use crate::support::ms;

/// The lines of the report's table, each with single spaces.
pub fn rows(failure: &Failure) -> Vec<String> {
    let report = failure.to_plain_text();
    let table = report.lines().skip_while(|line| !line.ends_with("outcome")).skip(1);
    let squeeze = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    table.take_while(|line| !line.is_empty()).map(squeeze).collect()
}

#[track_caller]
pub fn only_row(failure: &Failure, phrase: &str) -> (usize, String) {
    let mut found = rows(failure).into_iter().enumerate().filter(|(_, row)| row.contains(phrase));
    let (first, second) = (found.next(), found.next());
    assert!(first.is_some() && second.is_none(), "not one row has {phrase:?}:\n{failure}");
    first.unwrap()
}

/// A replay does not say in which run the search found it.
pub async fn found_and_replayed(build: impl Fn(&mut TestContext)) -> Result<Report, Failure> {
    let (found, mut tc) = (explore(100, &build).await.unwrap_err(), TestContext::new());
    build(&mut tc);
    tc.replay(found.schedule().clone()).check().await
}

fn events(trace: &Trace) -> Vec<&str> {
    trace.iter().map(|entry| entry.event()).collect()
}

#[tokio::test(start_paused = true)]
async fn a_vote_before_a_restart_stands_before_it() {
    let mut tc = TestContext::new();
    let [asker, voter] = ["asker", "voter"].map(|name| tc.under_test(Node::at(0)).named(name));
    let port = voter.provided::<Wire>();
    tc.connect(&port, &asker.required());
    tc.allow(anything()).body((
        (order(&asker, send(1, Body::Ballot(1))), expect(port.receives_any())),
        voter.restart(Node::recover),
        inspect(&asker, |it| it.votes.is_empty()),
    ));
    let failure = tc.check().await.unwrap_err();
    assert!(only_row(&failure, "Vote(1)").0 < only_row(&failure, "restart").0, "{failure}");

    // The entries are still in the order in which the spec saw them, and at both ends.
    let entries = events(failure.trace());
    let restart = entries.iter().position(|it| *it == "restart").unwrap();
    assert_eq!(entries[restart..].iter().filter(|it| it.contains("Vote(1)")).count(), 2);
    pin_text("vote_before_a_restart", &without_line_numbers(&failure));
}

#[tokio::test(start_paused = true)]
async fn a_broadcast_has_a_row_for_each_recipient() {
    let mut tc = TestContext::new();
    let asker = tc.under_test(Node::at(0)).named("asker");
    let voters = [tc.under_test(Node::at(1)), tc.under_test(Node::at(2)), tc.peer(Node::at(3))];
    for (voter, name) in voters.into_iter().zip(["a", "b", "peer"]) {
        tc.connect(&voter.named(name).provided::<Wire>(), &asker.required());
    }
    tc.allow(anything());
    tc.body((order(&asker, send(1, Body::Ballot(1))), inspect(&asker, |it| it.votes.is_empty())));
    pin("broadcast", FailureKind::Inspection, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn the_rows_are_the_causal_past_and_not_the_last() {
    let failure = double_vote(200, 256).await;
    let story = ["body: Ballot(1)", "Vote(1)", "restart", "body: Ballot(2)", "Vote(2)", "FAILED"];
    assert!(story.map(|it| only_row(&failure, it).0).is_sorted(), "{failure}");
    assert!(rows(&failure).iter().all(|row| !row.contains("n2") && !row.contains("n3")));
    assert!(failure.to_full_text().contains("n3"));
    pin_text("double_vote", &without_line_numbers(&failure));
}

#[tokio::test(start_paused = true)]
async fn a_send_names_the_receipt_that_caused_it_and_a_timer_names_none() {
    let failure = double_vote(200, 256).await;
    let (_, ballot) = only_row(&failure, "body: Ballot(2)");
    let cause = format!(" #{} ", ballot.split(' ').next().unwrap());
    assert!(only_row(&failure, "Vote(2)").1.contains(&cause), "{failure}");
    assert!(!ballot.contains('#'), "{failure}");
}

#[tokio::test(start_paused = true)]
async fn a_timer_that_rings_just_after_a_receipt_is_not_its_effect() {
    // With `may_restart`, the timers of one instant ring one by one.
    let mut tc = TestContext::new();
    let it = Cluster::of(2, &mut tc);
    tc.may_restart(&it.nodes[0], Node::recover).replay("v1:plain".parse().unwrap()).body((
        (it.tell(0, later(5, 1, Body::Vote(1))), it.tell(1, later(5, 0, Body::Vote(2)))),
        (quiet(ms(9)), inspect(&it.nodes[0], |_| false)),
    ));
    let failure = tc.check().await.unwrap_err();
    assert!(rows(&failure).iter().all(|row| !row.contains('#')), "{failure}");
}

#[tokio::test(start_paused = true)]
async fn a_short_trace_keeps_its_upsets_beside_its_last_entries() {
    let mut tc = TestContext::new();
    let it = Cluster::of(3, &mut tc);
    tc.set_trace_length(8).body((
        (it.nodes[2].crash(), it.tell(0, send(2, Body::Vote(7))), quiet(ms(1))),
        (it.nodes[2].restart(Node::recover), it.tell(0, Body::Watch(1))),
        (it.net.partition([1]), quiet(ms(35)), it.net.heal(), quiet(ms(500))),
        inspect(&it.nodes[0], |_| false),
    ));
    let failure = tc.check().await.unwrap_err();
    assert_eq!(failure.trace().len(), 8);
    assert!(failure.trace().iter().all(|entry| entry.fate() != Fate::Lost));
    pin_text("upsets_of_a_short_trace", &without_line_numbers(&failure));
}

#[tokio::test(start_paused = true)]
async fn the_losses_to_a_partition_are_counted_and_never_hide_it() {
    let mut tc = TestContext::new();
    let it = Cluster::of(2, &mut tc);
    let storm = (it.net.partition([1]), it.tell(0, Body::Watch(1)), quiet(ms(10_005)));
    tc.body((storm, it.tell(0, send(1, Body::Vote(3))), inspect(&it.nodes[1], |_| false)));
    let failure = tc.check().await.unwrap_err();
    only_row(&failure, "partition of [1]");
    assert!(only_row(&failure, "body: Vote(3)").1.ends_with("lost, cut off"), "{failure}");
    assert!(failure.to_plain_text().contains("999 of them losses or faults"), "{failure}");
}

#[tokio::test(start_paused = true)]
async fn a_duplicate_has_its_rows() {
    let build = |tc: &mut TestContext| {
        let it = Cluster::of(2, tc);
        it.limit_votes(1, tc);
        tc.may_duplicate(it.net.delivers_any()).body(it.tell(0, send(1, Body::Ballot(1))));
    };
    pin("duplicate", FailureKind::Inspection, found_and_replayed(build).await);
}

#[tokio::test(start_paused = true)]
async fn a_delay_says_when_the_message_was_sent() {
    let build = |tc: &mut TestContext| {
        let it = Cluster::of(3, tc);
        tc.may_delay(it.net.delivers_any(), ms(30)).body((
            (it.tell(1, send(0, Body::Vote(1))), it.tell(2, later(10, 0, Body::Vote(2)))),
            (quiet(ms(50)), inspect(&it.nodes[0], |it| it.votes == [1, 2])),
        ));
    };
    let failure = explore(100, build).await.unwrap_err();
    assert!(only_row(&failure, "body: Vote(1)").1.ends_with("delayed, sent at 0ms"), "{failure}");
}

#[tokio::test(start_paused = true)]
async fn a_delayed_message_that_never_arrives_has_a_row() {
    let build = |tc: &mut TestContext| {
        let it = Cluster::of(3, tc);
        let votes = tc.states(&it.nodes[..1], |node| node.votes.clone());
        tc.always(votes.satisfy(|all| all[0] != [2]).named("in order"));
        tc.may_delay(it.net.delivers_any(), ms(30)).body((
            (it.tell(1, send(0, Body::Vote(1))), it.tell(2, later(10, 0, Body::Vote(2)))),
            quiet(ms(50)),
        ));
    };
    pin("delayed_for_good", FailureKind::Inspection, found_and_replayed(build).await);
}

#[tokio::test(start_paused = true)]
async fn a_pipe_names_both_of_its_ends() {
    let mut tc = TestContext::new();
    let ((to_wire, wire), (to_inbox, _inbox)) = (mpsc::channel(2), mpsc::channel::<u32>(2));
    let (sent, delivered) = (tc.output("sent", wire), tc.input("delivered", to_inbox));
    (1..=2).for_each(|n| to_wire.try_send(n).unwrap());
    let failure = tc.pipe(&sent, &delivered).body(expect(sent.sends(1))).check().await.unwrap_err();
    only_row(&failure, "sent delivered 1 matched");
}

#[tokio::test(start_paused = true)]
async fn a_delayed_piped_message_stands_where_it_arrived_and_so_does_the_one_behind_it() {
    let build = |tc: &mut TestContext| {
        let [(to_wire, wire), (to_inbox, mut inbox)] = [(); 2].map(|()| mpsc::channel::<u32>(2));
        let (out, into) = (tc.output("out", wire), tc.input("in", to_inbox));
        tc.spawn("sender", async move {
            [7, 8].into_iter().for_each(|n| to_wire.try_send(n).unwrap());
            std::future::pending::<()>().await
        });
        let late = tc.task("reader", async move {
            let is_late = tokio::time::timeout(ms(1_000), inbox.recv()).await.is_err();
            while inbox.recv().await != Some(8) {}
            is_late
        });
        tc.pipe(&out, &into).allow(out.sends_any()).may_delay(out.sends(7), ms(2_000));
        tc.body(expect(late.returns(false)));
    };
    let failure = found_and_replayed(build).await.unwrap_err();
    let (first, second) = (only_row(&failure, "out in 7").1, only_row(&failure, "out in 8").1);
    assert!(first.starts_with("1 2000ms") && first.ends_with("delayed, sent at 0ms"), "{failure}");
    assert!(second.starts_with("2 2000ms") && second.ends_with(", sent at 0ms"), "{failure}");
    assert!(failure.to_plain_text().contains("* at 0ms, "), "{failure}");
}

#[tokio::test(start_paused = true)]
async fn a_message_that_outlives_its_sender_says_when_it_arrived() {
    let build = |tc: &mut TestContext| {
        let it = Cluster::of(3, tc);
        tc.may_delay(it.net.delivers_if(|packet| packet.from == 1), ms(30)).body((
            (it.tell(1, send(0, Body::Vote(1))), it.tell(2, later(20, 0, Body::Vote(2)))),
            (quiet(ms(10)), it.nodes[1].restart(Node::recover)),
            (quiet(ms(40)), inspect(&it.nodes[0], |it| it.votes == [1, 2])),
        ));
    };
    let failure = explore(100, build).await.unwrap_err();
    let (_, vote) = only_row(&failure, "body: Vote(1)");
    assert!(
        vote.contains(" 0ms n1 n0 ") && vote.ends_with("in flight until 30ms, after #6"),
        "{failure}"
    );
}

async fn cut_rows(texts: &[String]) -> Vec<String> {
    let (mut tc, port) = mirror();
    let emits: Vec<_> = texts.iter().map(|text| trigger(&port, Raw(text.clone()))).collect();
    rows(&tc.body(emits).check().await.unwrap_err())
}

#[tokio::test]
async fn what_rows_share_is_cut_and_what_differs_stays() {
    let padding = |name| (0..12).map(|n| format!("{name}{n}: {n}, ")).collect::<String>();
    let (head, tail) = (padding("head"), padding("tail"));
    let append = |term| format!("Append {{ {head}term: {term}, {tail}last: true }}");
    let string = |mark| format!("\"{}{mark}{}\"", "a".repeat(300), "b".repeat(300));
    for (texts, wanted) in [([append(41), append(42)], "term: 4"), ([string(41), string(42)], "4")]
    {
        let rows = cut_rows(&texts).await;
        assert!(rows.iter().all(|row| row.len() < 130), "{rows:#?}");
        assert!(rows[0].contains(&format!("{wanted}1")), "{rows:#?}");
        assert!(rows.iter().any(|row| row.contains(&format!("{wanted}2"))), "{rows:#?}");
    }
}

#[tokio::test]
async fn a_nested_field_that_differs_keeps_its_name() {
    let append = |[term, index, commit]: [u32; 3]| {
        format!(
            "Packet {{ note: \"}} {{ (\", body: Append(Append {{ term: TermId {{ id: {term} }}, \
             previous: LogIndex {{ id: {index} }}, commit: LogIndex {{ id: {commit} }}, \
             entries: [] }}) }}"
        )
    };
    // Each has the same three numbers.
    let rows = cut_rows(&[append([1, 2, 3]), append([1, 3, 2])]).await;
    let bare = |row: &String| row.replace("LogIndex { ", "").replace('…', "");
    assert!(bare(&rows[0]).contains("previous: id: 2 }, commit: id: 3"), "{rows:#?}");
    assert!(rows.iter().any(|row| bare(row).contains("previous: id: 3 }, commit: id: 2")));
    assert!(rows.iter().all(|row| row.contains("Append { ")), "{rows:#?}");
}

#[tokio::test]
async fn a_field_is_named_as_far_out_as_tells_it_from_its_namesake() {
    let side = |id| format!("Side {{ padding: \"{}\", at: Index {{ id: {id} }} }}", "x".repeat(20));
    let pair = |id| format!("Pair {{ left: {}, right: {}, last: true }}", side(id), side(0));
    let rows = cut_rows(&[pair(4), pair(5)]).await;
    let bare = rows[0].replace("Side { ", "").replace("Index { ", "").replace('…', "");
    assert!(bare.contains("left: at: id: 4"), "{rows:#?}");
}

/// Asserts that each of three kinds of message keeps its name, once `wrap` has had its text.
async fn assert_kinds_are_named(wrap: impl Fn(usize, &str) -> String) {
    let digest = |node| {
        format!(
            "digest: Digest {{ nodes: {{n{node}:1:10.0.0.1:{node}: NodeDigest {{ \
             heartbeat: Heartbeat({node}), last_gc_version: 0, max_version: 1 }}}} }}"
        )
    };
    let delta = |change| format!("delta: Delta {{ changes: [{change}], serialized_len: 47 }}");
    let (set, delete) = ("Set(Pair { key: 1, value: 2 })", "Delete { key: 1, version: 2 }");
    let messages = [
        ("Syn", digest(1)),
        ("Syn", digest(2)),
        ("SynAck", format!("{}, {}", digest(1), delta(set))),
        ("SynAck", format!("{}, {}", digest(3), delta(delete))),
        ("Ack", format!("{}, hint: Some(Hint {{ node: 1 }})", delta(set))),
        ("Ack", format!("{}, hint: None", delta(delete))),
    ];
    let text = |(index, (kind, fields)): (usize, &(&str, String))| {
        wrap(index, &format!("{kind} {{ {fields} }}"))
    };
    let texts: Vec<_> = messages.iter().enumerate().map(text).collect();
    let (mut tc, port) = mirror();
    let sends: Vec<_> = texts.into_iter().map(|text| trigger(&port, Raw(text))).collect();
    tc.allow(port.sends_any()).body((sends, expect(port.sends(Raw("more".into())))));
    let rows = rows(&tc.check().await.unwrap_err());
    let triggers: Vec<_> = rows.iter().filter(|row| row.contains("triggered")).collect();
    assert_eq!(triggers.len(), messages.len(), "{rows:#?}");
    for (row, (kind, _)) in triggers.iter().zip(&messages) {
        let mut words = row.split([' ', '…', '(']);
        assert!(row.contains('…') && words.any(|word| word == *kind), "no {kind} in {rows:#?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_variant_with_named_fields_keeps_its_name() {
    assert_kinds_are_named(|_, message| message.to_owned()).await;
}

#[tokio::test(start_paused = true)]
async fn a_variant_with_named_fields_keeps_its_name_in_an_envelope() {
    assert_kinds_are_named(|to, body| format!("Packet {{ from: 0, to: {to}, body: {body} }}"))
        .await;
    assert_kinds_are_named(|_, body| format!("Gossip({body})")).await;
}

#[tokio::test]
async fn an_event_with_no_like_loses_its_middle() {
    let fields: String = (0..40).map(|n| format!("field{n}: {n}, ")).collect();
    let rows = cut_rows(&[format!("Append {{ {fields}last: true }}")]).await;
    assert!(
        rows[0].contains("Append { field0: 0, ") && rows[0].contains("last: true }"),
        "{rows:?}"
    );
    assert!(!rows[0].contains("field20"), "{rows:?}");
}

#[tokio::test]
async fn a_long_sentence_keeps_its_end() {
    let (mut tc, port) = mirror();
    tc.body(trigger(&port, Raw(format!("{} last: 7", "語".repeat(300)))));
    let report = tc.check().await.unwrap_err().to_plain_text();
    let headline = report.lines().next().unwrap();
    assert!(headline.len() <= 400 && headline.ends_with("last: 7 on Echo<Raw>"), "{report}");
}
