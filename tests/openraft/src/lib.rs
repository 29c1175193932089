//! A replicated counter on unmodified openraft, and its test as a cluster of hosts.
//!
//! `store` is the code under test, `hosts` runs it on the library's `Rpc` and `Disk`, and `spec` is
//! the test.
//!
//! ```text
//! cargo test                                         # the quick part
//! cargo run --release --example measure              # the right code, and each bug with 10 seeds
//! cargo run --release --example measure VoteNotSaved # the report of one bug
//! cargo bench --features turmoil                     # the cost of a run
//! ```

mod hosts;
pub mod spec;
pub mod store;
