//! What concerns the whole process: the environment, the output, memory and threads.

use std::process::Command;
use std::time::Duration;
use std::{env, thread};

use futures::executor::block_on;
use kompics_testing::{IntoSpec, cancellable, choose, choppy, explore, simulate, spawn, tracked};
use peak_alloc::PeakAlloc;
use tokio::io::AsyncReadExt;
use tokio::runtime::Builder;
use tokio::task::spawn_local;
use tokio::time::sleep;

use crate::hunt::passes;
use crate::support::{ms, paused_runtime};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const IS_CHILD: &str = "IS_TEST_CHILD";

/// What `test` prints with these variables, in a process of its own. In that process it is `None`.
fn printed_with(variables: &[(&str, &str)], test: impl AsyncFn()) -> Option<String> {
    if env::var_os(IS_CHILD).is_some() {
        block_on(test());
        return None;
    }
    let mut child = Command::new(env::current_exe().unwrap());
    child.args([thread::current().name().unwrap(), "--exact", "--nocapture"]);
    let output = child.env(IS_CHILD, "1").envs(variables.iter().copied()).output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success() && printed.contains("1 passed"), "{printed}");
    Some(printed)
}

async fn print_runs(seed: u64) {
    match simulate(10, || async { print!("<{}>", choose(0..1_000_000)) }).seed(seed).await {
        Ok(exploration) => println!("{exploration}"),
        Err(failure) => println!("{:?}: {failure}", failure.kind()),
    }
}

#[test]
fn the_environment_adds_to_the_seed_and_scales_the_runs() {
    let own_seed = || env::var("OWN_SEED").map_or(0, |it| it.parse().unwrap());
    let runs = |variables: &[_]| {
        let printed = printed_with(variables, async || print_runs(own_seed()).await)?;
        Some(printed.lines().find(|it| it.contains('<')).unwrap().to_owned())
    };
    let Some(added) = runs(&[("KOMPICS_TESTING_SEED", "3"), ("OWN_SEED", "4")]) else { return };
    assert_eq!(runs(&[("OWN_SEED", "7")]).unwrap(), added);
    assert_ne!(runs(&[("OWN_SEED", "4")]).unwrap(), added);
    assert!(runs(&[("KOMPICS_TESTING_RUNS_FACTOR", "2.5")]).unwrap().contains("in 25 runs"));
}

#[test]
fn a_variable_that_makes_no_sense_is_refused() {
    for name in ["SEED", "RUNS_FACTOR", "TIME_FACTOR"].map(|it| format!("KOMPICS_TESTING_{it}")) {
        let Some(printed) = printed_with(&[(&name, "x")], async || print_runs(0).await) else {
            return;
        };
        assert!(printed.contains("InvalidSpec") && printed.contains(&name), "{printed}");
    }
}

#[test]
fn the_time_factor_scales_the_time_limit() {
    let printed = printed_with(&[("KOMPICS_TESTING_TIME_FACTOR", "3")], async || {
        let blocks = simulate(1, || async { thread::sleep(Duration::MAX) });
        println!("{}", blocks.with_time_limit(ms(10)).await.unwrap_err());
    });
    assert!(printed.is_none_or(|it| it.contains("time limit of 30ms")));
}

#[test]
fn a_panic_is_printed_only_in_the_report() {
    let printed = printed_with(&[], async || {
        let body = || async { _ = spawn(async { assert!(choose(0..999) < 50, "too big") }) };
        println!("{}", simulate(50, body).await.unwrap_err());
        _ = thread::spawn(|| panic!("elsewhere")).join();
    });
    if let Some(printed) = printed {
        assert_eq!(printed.matches("too big").count(), 1, "{printed}");
        assert!(printed.contains("elsewhere"), "{printed}");
    }
}

/// Leaves futures of each kind behind, waiting.
async fn untidy() {
    let wait = || sleep(ms(9_000));
    spawn(tracked(cancellable(wait())));
    tokio::spawn(wait());
    _ = choppy(&b"abc"[..]).may_break().read(&mut [0; 3]).await;
    cancellable(sleep(ms(choose(0..1_000)))).await;
}

/// Asserts that `search` keeps less than a word for each of its runs.
fn assert_keeps_nothing(search: impl Fn(usize)) {
    search(20);
    let before = HEAP.current_usage();
    search(500);
    let kept = HEAP.current_usage().saturating_sub(before);
    assert!(kept < 500 * 8, "{kept} bytes were kept");
}

#[test]
fn no_memory_survives_a_simulation() {
    printed_with(&[], async || {
        let body = || async {
            spawn_local(tracked(sleep(ms(9_000))));
            untidy().await;
        };
        // One runtime for all, as the thread that has woken it may hold it for a moment longer.
        let runtime = Builder::new_current_thread().build().unwrap();
        let run = |runs| runtime.block_on(passes(simulate(runs, body)));
        assert_keeps_nothing(|runs| assert_eq!(run(runs).runs(), runs));
    });
}

#[test]
fn no_memory_survives_a_strict_exploration() {
    printed_with(&[], async || {
        assert_keeps_nothing(|runs| {
            let exploring = explore(runs, |tc| {
                let call = tc.may_preempt().handle("subject", ()).call(async |_| untidy().await);
                tc.body(call.gives(()).within(ms(2_000)));
            });
            assert_eq!(paused_runtime().block_on(exploring.strict()).unwrap().runs(), runs);
        });
    });
}

#[test]
#[cfg(target_os = "linux")]
fn no_thread_or_file_survives_a_run() {
    printed_with(&[], async || {
        let count = |folder| std::fs::read_dir(folder).unwrap().count();
        let body = move || async move {
            tokio::task::spawn_blocking(|| ()).await.unwrap();
            choose(0..1_000);
            assert!(count("/proc/self/task") < 20 && count("/proc/self/fd") < 40);
        };
        for _ in 0..25 {
            passes(simulate(4, body)).await;
        }
    });
}
