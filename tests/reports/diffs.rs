//! A near miss shows how the two values differ.

use kompics_testing::prelude::*;

use crate::fixtures::{Job, Raw, Worker, mirror, near_miss, pin_text, ponger, worker};
use crate::support::{Ping, Pong, assert_fails};

fn diff_of(failure: &Failure) -> Vec<String> {
    let report = failure.to_plain_text();
    let lines = report.lines().skip_while(|line| !line.starts_with("difference")).skip(1);
    lines.take_while(|line| !line.is_empty()).map(|line| line[2..].to_owned()).collect()
}

/// The lines that differ, without their indentation.
fn changes(failure: &Failure) -> Vec<String> {
    let changed = diff_of(failure).into_iter().filter(|line| line.starts_with(['-', '+']));
    changed.map(|line| format!("{} {}", &line[..1], line[1..].trim_start())).collect()
}

#[tokio::test]
async fn small_values_take_one_line_each() {
    assert_eq!(diff_of(&near_miss(Pong(1), Pong(2)).await), ["- Pong(1)", "+ Pong(2)"]);
}

#[tokio::test]
async fn a_large_struct_shows_only_the_surroundings_of_each_change() {
    #[derive(Debug, Clone, PartialEq)]
    struct Append {
        leader: &'static str,
        term: u64,
        entries: Vec<u32>,
        commit: Option<u64>,
    }
    let expected = Append { leader: "north", term: 4, entries: (0..12).collect(), commit: Some(9) };
    let actual = Append { term: 5, commit: None, ..expected.clone() };
    pin_text("diff_of_a_struct", &diff_of(&near_miss(expected, actual).await).join("\n"));
}

#[tokio::test]
async fn one_change_far_into_a_long_list_is_found() {
    let expected: Vec<u32> = (0..20_000).collect();
    let mut actual = expected.clone();
    actual[19_000] = 7;
    assert_eq!(changes(&near_miss(expected, actual).await), ["- 19000,", "+ 7,"]);
}

#[tokio::test]
async fn an_insertion_into_a_long_list_is_the_only_change() {
    let expected: Vec<u32> = (0..2_000).collect();
    let mut actual = expected.clone();
    actual.insert(1_000, 7);
    assert_eq!(changes(&near_miss(expected, actual).await), ["+ 7,"]);
}

#[tokio::test]
async fn one_change_far_into_a_long_string_is_brought_into_view() {
    let text = |middle| format!("{0}{middle}{0}", "é".repeat(20_000));
    let changes = changes(&near_miss(text("left"), text("right")).await);
    assert!(changes[0].contains("éleft") && changes[1].contains("éright"), "{changes:?}");
}

#[tokio::test]
async fn several_changed_long_strings_are_all_brought_into_view() {
    let texts = |end| vec![format!("{}{end}", "a".repeat(1_000)); 2];
    let changes = changes(&near_miss(texts("left"), texts("right")).await);
    let count = |word| changes.iter().filter(|line| line.contains(word)).count();
    assert_eq!((count("left"), count("right")), (2, 2), "{changes:?}");
}

#[tokio::test]
async fn a_change_at_the_bottom_of_a_deep_value_is_visible() {
    #[derive(Debug, Clone, PartialEq)]
    enum Tree {
        Leaf(u32),
        Node(Box<Tree>),
    }
    let tree = |leaf| (0..110).fold(Tree::Leaf(leaf), |tree, _| Tree::Node(Box::new(tree)));
    let failure = near_miss(tree(1), tree(2)).await;
    assert_eq!(changes(&failure), ["- 1,", "+ 2,"]);
    assert!(diff_of(&failure).iter().any(|line| line.ends_with("Leaf(")), "{failure}");
}

#[tokio::test]
async fn values_that_differ_only_in_line_ends_have_a_diff() {
    let text = |end| Raw(format!("{}{end}b", "a".repeat(80)));
    let changes = changes(&near_miss(text("\r\n"), text("\n")).await);
    assert!(changes[0].ends_with("a\\r"), "{changes:?}");
}

#[tokio::test]
async fn unequal_values_that_print_alike_get_a_note() {
    let failure = near_miss(f64::NAN, f64::NAN).await;
    assert!(diff_of(&failure).is_empty());
    assert!(failure.to_plain_text().contains("prints like the value at"), "{failure}");
}

#[tokio::test]
async fn the_nearest_of_several_values_is_compared() {
    let (mut tc, port) = mirror();
    let members = ["get x", "put y 1", "delete z"].map(|text| port.sends(text));
    tc.body((trigger(&port, "put y 2"), unordered(members)));
    assert_eq!(changes(&tc.check().await.unwrap_err()), [r#"- "put y 1""#, r#"+ "put y 2""#]);
}

#[tokio::test]
async fn a_predicate_or_another_port_has_no_diff() {
    let (mut tc, port) = ponger();
    tc.body((trigger(&port, Ping(1)), expect(sends!(port, Pong(2)))));
    assert!(diff_of(&assert_fails(tc.check().await, FailureKind::Unexpected, &[])).is_empty());

    let (mut tc, port) = worker();
    let other = tc.under_test(Worker).provided();
    tc.body((trigger(&other, Job::Burst(1)), expect(port.sends(Pong(1)))));
    assert!(diff_of(&assert_fails(tc.check().await, FailureKind::Unexpected, &[])).is_empty());
}
