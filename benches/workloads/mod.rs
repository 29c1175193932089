//! The work that the benchmarks measure, and the baselines that it is held against.

#![allow(dead_code, reason = "each benchmark uses a part")]

pub mod branches;
pub mod crowds;
pub mod explored;
pub mod growth;
pub mod outputs;
pub mod rounds;
pub mod searches;
pub mod simulations;
#[path = "../../tests/support/mod.rs"]
pub mod support;

use futures::future::LocalBoxFuture;
use tokio::runtime::{Builder, Runtime};

/// Does its work at the given size, and panics if the result is wrong.
pub type Work = fn(usize) -> LocalBoxFuture<'static, ()>;

/// The runtime of a plain `#[tokio::test]`.
pub fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}
