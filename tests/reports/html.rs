//! The web page of a failure, a report or a trace, and the folder that it is written to.

use std::path::{Path, PathBuf};
use std::{env, fs};

use kompics_testing::prelude::*;

use crate::child::{is_child, rerun};
use crate::cluster::{Body, Cluster, Node, double_vote, send};
use crate::fixtures::{Echo, Job, Mirror, Raw, near_miss, pin_text, ponger, worker};
use crate::support::{Ping, assert_fails, ms, paused_runtime};

const FOLDER: &str = "KOMPICS_TESTING_HTML";
const WRITTEN: &str = "This failure as a picture: ";

/// Each row of each diagram, which is one line of the page.
fn rows(page: &str) -> Vec<&str> {
    page.lines().filter(|line| line.starts_with("<a href=\"#e")).collect()
}

/// Fails on any element, and any way to fetch or run something, that a page does not have itself.
#[track_caller]
fn assert_self_contained(page: &str) {
    const ELEMENTS: &str = "!DOCTYPE html head meta title style body h1 h2 p pre code span div a \
                            figure svg text tspan path rect circle";
    for tag in page.split('<').skip(1).map(|rest| rest.split_once('>').unwrap().0) {
        let name = tag.trim_start_matches('/').split(' ').next().unwrap();
        assert!(ELEMENTS.split(' ').any(|known| known == name), "<{tag}>");
        assert!(!tag.contains(" on") && !tag.contains("src="), "<{tag}>");
        assert_eq!(tag.contains("href="), tag.contains("href=\"#"), "<{tag}>");
    }
    assert!(!["://", "url(", "@import", "NaN"].iter().any(|it| page.contains(it)), "{page}");
}

#[tokio::test(start_paused = true)]
async fn a_failure_has_its_report_its_lanes_and_its_past() {
    let page = double_vote(200, 256).await.to_html();
    assert_self_contained(&page);
    assert!(page.contains("<h1 class=\"failed\">inspection failed: &quot;few votes&quot;"));
    assert!(page.contains("* n0: [1, 2]") && page.contains("What led here"));
    (0..4).for_each(|node| assert!(page.contains(&format!(">n{node}</text>"))));
    let marks = [
        ("FAILED", "chain culprit"),
        ("body: Vote(2)", "chain"),
        ("body: Vote(1)", "past"),
        ("restart", "system"),
        ("from: 2, to: 3", "aside"),
    ];
    for (text, class) in marks {
        let rows: Vec<_> = rows(&page).into_iter().filter(|row| row.contains(text)).collect();
        let class = format!("class=\"{class}\">");
        assert!(!rows.is_empty() && rows.iter().all(|row| row.contains(&class)), "{rows:#?}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_diagram_of_a_partition_and_a_crash() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let it = Cluster::of(2, &mut tc);
    tc.body((
        (it.tell(0, send(1, Body::Heartbeat)), quiet(ms(5))),
        (it.net.partition([1]), it.tell(0, send(1, Body::Vote(1))), it.net.heal()),
        (it.nodes[1].crash(), it.tell(0, send(0, Body::Ack)), quiet(ms(5))),
        it.nodes[1].restart(Node::recover),
    ));
    let report = tc.check().await?;
    let (page, of_trace) = (report.to_html(), report.trace().to_html());
    assert!(page.contains("<h1 class=\"passed\">passed after") && !page.contains("class=\"aside"));
    assert_eq!(rows(&page), rows(&of_trace));
    assert_self_contained(&page);
    pin_text("diagram", &page[page.find("<figure>").unwrap()..page.find("</figure>").unwrap()]);
    Ok(())
}

#[tokio::test]
async fn an_event_that_is_cut_in_the_diagram_is_whole_on_demand() {
    let long: String = (0..150).map(|n| format!("{n}, ")).collect();
    let page = near_miss(Raw(String::new()), Raw(long.clone())).await.to_html();
    let detail = page.lines().find(|line| line.contains("id=\"e1\"")).unwrap();
    assert!(detail.contains(&format!("<pre>{long}</pre>")), "{detail}");
    assert!(rows(&page)[0].starts_with("<a href=\"#e1\"") && rows(&page)[0].contains('…'));
}

#[tokio::test(start_paused = true)]
async fn two_thousand_events_each_have_a_row() {
    let failure = double_vote(2_500, 2_000).await;
    let page = failure.to_html();
    assert_eq!(failure.trace().len(), 2_000);
    // The earlier orders, and no earlier heartbeats, come with them.
    assert_eq!(rows(page.split_once("<h2>2003 events</h2>").unwrap().1).len(), 2_003);
    assert!(page.len() < 2_000_000, "{} bytes", page.len());
}

#[tokio::test(start_paused = true)]
async fn no_events_and_many_lanes() {
    let page = TestContext::new().check().await.unwrap_err().to_html();
    assert!(page.contains("the check has no body") && rows(&page).is_empty());
    assert_self_contained(&page);

    let mut tc = TestContext::new();
    let it = Cluster::of(40, &mut tc);
    let ring: Vec<_> = (0..40).map(|n| it.tell(n, send((n + 1) % 40, Body::Heartbeat))).collect();
    let page =
        tc.body((ring, inspect(&it.nodes[0], |_| false))).check().await.unwrap_err().to_html();
    assert!(page.contains("rotate(-90)\">n39</text>"));
    assert_self_contained(&page);
}

#[tokio::test]
async fn users_text_stays_text() {
    const MARKUP: &str = "</title></pre></svg>\"'><b onclick=x>&lt;\n<!--\u{202e}\0";
    let mut tc = TestContext::new();
    let port = tc.under_test(Mirror).named(MARKUP).provided::<Echo<Raw>>();
    let step = expect(port.sends(Raw(format!("{MARKUP}!")))).named(MARKUP);
    let unexpected = tc.body((trigger(&port, Raw(MARKUP.into())), step)).check().await.unwrap_err();
    let (mut tc, port) = worker();
    let fault = tc.body(trigger(&port, Job::Refuse(MARKUP.into()))).check().await.unwrap_err();

    for page in [unexpected, fault].iter().flat_map(|it| [it.to_html(), it.trace().to_html()]) {
        assert_self_contained(&page);
        assert!(page.contains("&lt;/svg&gt;&quot;&#39;&gt;&lt;b onclick=x&gt;&amp;lt;"), "{page}");
        assert_eq!(page.matches("<svg").count(), page.matches("</svg>").count());
        assert!(!page.contains(['\u{202e}', '\0']));
    }
}

/// An empty place of the calling test's own.
fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("html").join(name);
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

/// Prints the failures of a check, a stream, a shutdown and an exploration, and passes one check.
fn fail_in_every_way() {
    paused_runtime().block_on(async {
        let (mut tc, port) = ponger();
        let check = tc.body(trigger(&port, Ping(1))).check().await;
        let stream = futures::stream::iter([1]).satisfies(expect(item(2))).await;
        let shutdown = TestContext::new().body(()).shutdown().await;
        let exploration = explore(100, |tc| {
            let it = Cluster::of(2, tc);
            it.limit_votes(1, tc);
            tc.may_duplicate(it.net.delivers_any()).body(it.tell(0, send(1, Body::Ballot(1))));
        });
        let failures = [
            assert_fails(check, FailureKind::Unexpected, &[]),
            assert_fails(stream, FailureKind::Unexpected, &[]),
            assert_fails(shutdown, FailureKind::InvalidSpec, &[]),
            assert_fails(exploration.await, FailureKind::Inspection, &[]),
        ];
        for failure in failures {
            assert!(!failure.to_plain_text().contains(WRITTEN));
            let report = failure.to_string();
            let last = report.lines().last().unwrap();
            if let Some(path) = last.strip_prefix(WRITTEN) {
                assert_eq!(fs::read_to_string(path).unwrap(), failure.to_html());
            }
            println!("{last}");
        }
        TestContext::new().body(()).check().await.unwrap();
    });
}

#[test]
fn each_failure_that_the_user_gets_writes_one_page() {
    if is_child() {
        return fail_in_every_way();
    }
    let folder = scratch("written").join("not there yet");
    for _ in 0..2 {
        let printed = rerun(&[(FOLDER, folder.to_str().unwrap())]);
        assert_eq!(printed.matches(&format!("{WRITTEN}{}", folder.display())).count(), 4);
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 4, "{printed}");
    }
    assert!(!rerun(&[(FOLDER, "")]).contains(WRITTEN) && !rerun(&[]).contains(WRITTEN));
}

#[test]
fn a_folder_that_cannot_be_written_changes_no_verdict() {
    if is_child() {
        return fail_in_every_way();
    }
    let file = scratch("unwritable").join("a file");
    fs::write(&file, "").unwrap();
    let printed = rerun(&[(FOLDER, file.join("pages").to_str().unwrap())]);
    assert_eq!(printed.matches("No page was written").count(), 4, "{printed}");
}

#[tokio::test(start_paused = true)]
async fn the_middle_of_a_very_long_event_is_on_the_page() {
    let long = format!("{0}NEEDLE{0}", "hay ".repeat(2_000));
    let failure = near_miss(String::new(), long).await;
    assert!(failure.trace().iter().all(|entry| !entry.event().contains("NEEDLE")));
    assert!(failure.trace().to_html().contains("NEEDLE"));
}
