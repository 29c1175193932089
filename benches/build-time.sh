#!/usr/bin/env bash
# Prints the processor time of a user's builds, each beside the same with tokio alone:
# the first `cargo test --no-run`, and a rebuild after one edit to a file of 50 tests.
# It builds the last commit, from its git URL, and also runs the tests.
set -euo pipefail
shopt -s inherit_errexit
library=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset CARGO_TARGET_DIR

store() {
  cat <<'RUST'
use tokio::sync::mpsc::{Receiver, Sender, channel};

async fn store(mut writes: Receiver<u32>, log: Sender<u32>, acks: Sender<u32>) {
    while let Some(n) = writes.recv().await {
        log.send(n).await.unwrap();
        acks.send(n).await.unwrap();
    }
}
RUST
}

with_library() {
  cat <<RUST
#[tokio::test(start_paused = true)]
async fn write_$1() {
    use kompics_testing::prelude::*;
    let mut tc = TestContext::strict();
    let [(writes, write_rx), (log_tx, log), (ack_tx, acks)] = [8; 3].map(channel);
    tokio::spawn(store(write_rx, log_tx, ack_tx));
    let writes = tc.input("writes", writes);
    let (log, acks) = (tc.output("log", log), tc.output("acks", acks));
    let n = $1;
    tc.body((trigger(&writes, n), expect(log.sends(n)), expect(acks.sends_if(move |m| *m == n))));
    tc.check().await.unwrap();
}
RUST
}

by_hand() {
  cat <<RUST
#[tokio::test(start_paused = true)]
async fn write_$1() {
    use tokio::time::{Duration, timeout};
    let [(writes, write_rx), (log_tx, mut log), (ack_tx, mut acks)] = [8; 3].map(channel);
    tokio::spawn(store(write_rx, log_tx, ack_tx));
    let n = $1;
    writes.send(n).await.unwrap();
    assert_eq!(timeout(Duration::from_secs(3), log.recv()).await, Ok(Some(n)));
    assert_eq!(timeout(Duration::from_secs(3), acks.recv()).await, Ok(Some(n)));
}
RUST
}

seconds_to_build() {
  local TIMEFORMAT='%U %S'
  { time cargo test --quiet --no-run 2>&3; } 3>&2 2>&1 | awk '{ print $1 + $2 }'
}

# Takes the function that writes a test and a further dependency, and prints three times.
measure() {
  mkdir -p "$scratch/$1"/{src,tests} && cd "$scratch/$1" && : >src/lib.rs
  cat >Cargo.toml <<TOML
[package]
name = "user"
edition = "2024"

[dev-dependencies]
tokio = { version = "1", features = ["macros", "rt", "sync", "test-util"] }
$2
TOML
  cargo fetch --quiet
  { store && "$1" 1; } >tests/store.rs
  seconds_to_build
  { store && for n in $(seq 50); do "$1" "$n"; done; } >tests/many.rs
  seconds_to_build
  sed -i.old 's/let n = 25;/let n = 75;/' tests/many.rs
  seconds_to_build
  cargo test --quiet >/dev/null
}

# A git dependency is built as a registry's is. One by path would be incremental, and slower.
ours=$(measure with_library "kompics-testing = { git = \"file://$library\" }")
alone=$(measure by_hand "")
printf '| build | time | tokio alone | ratio |\n| --- | --- | --- | --- |\n'
paste <(printf '%s\n' 'the first, with one test' 'a new file of 50 tests' 'after an edit to one of them') \
  <(echo "$ours") <(echo "$alone") |
  awk -F '\t' '{ printf "| %s | %.1f s | %.1f s | %.2f |\n", $1, $2, $3, $2 / $3 }'
