//! The cases in `cases/`, whose format is in `cases/README.md`.

use crate::letters::{self, Block, Outcome, word};

pub struct Case {
    pub line: &'static str,
    pub spec: Block,
    pub start: String,
    pub expected: Outcome,
}

pub fn cases() -> Vec<Case> {
    let files = [include_str!("cases/examples.tsv"), include_str!("cases/generated.tsv")];
    let lines =
        files.into_iter().flat_map(str::lines).filter(|it| !it.is_empty() && !it.starts_with('#'));
    let case = |line: &'static str| {
        let [spec, start, verdict, delivered, triggered] = line.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("not five fields: {line}");
        };
        let triggered = triggered.split(',').filter(|it| *it != "none").map(word).collect();
        let expected =
            Outcome { verdict: verdict.to_owned(), delivered: word(delivered), triggered };
        Case { line, spec: letters::parse(spec), start: word(start), expected }
    };
    let cases: Vec<_> = lines.map(case).collect();
    assert_eq!(cases.len(), 585);
    cases
}

async fn check_every_case() {
    let mut wrong = Vec::new();
    for Case { line, spec, start, expected } in cases() {
        let actual = letters::check(&spec, &start).await;
        if actual != expected {
            wrong.push(format!("{line}\n  gave {actual:?}"));
        }
    }
    assert!(
        wrong.is_empty(),
        "{} wrong:\n{}",
        wrong.len(),
        wrong[..wrong.len().min(20)].join("\n")
    );
}

#[tokio::test(start_paused = true)]
async fn every_case_holds_on_a_paused_clock_and_takes_no_time() {
    let began = tokio::time::Instant::now();
    check_every_case().await;
    assert_eq!(began.elapsed(), std::time::Duration::ZERO);
}

#[tokio::test]
async fn every_case_holds_on_a_real_clock() {
    check_every_case().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_case_holds_on_several_threads() {
    check_every_case().await;
}
