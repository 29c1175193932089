//! Strict contexts, and the tasks, calls and slow consumers that work in either kind.

#[path = "../reports/child.rs"]
#[allow(dead_code, reason = "each test program uses a part")]
mod child;
#[path = "../reports/fixtures.rs"]
mod report_fixtures;
#[path = "../support/mod.rs"]
mod support;

mod fixtures;

mod budget;
mod calls;
mod hooks;
mod inputs;
mod leaks;
mod order;
mod paced_order;
mod panics;
mod reports;
mod runtimes;
mod settling;
mod shutdown;
mod slow_consumer;
mod streams;
mod tasks;
mod tokio_facts;
mod verdict;
mod watches;
