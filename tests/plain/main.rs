//! Specs on tokio code that knows nothing of this library: channels, tasks and streams.

#[path = "../support/mod.rs"]
mod support;

mod fixtures;

mod backpressure;
mod closing;
mod fairness;
mod inputs;
mod lost_wakers;
mod monitored;
mod outputs;
mod pipes;
mod pitfalls;
mod polling;
mod replies;
mod run_time;
mod satisfies;
mod stream_memory;
mod stream_time;
mod tracked;
mod untracked;
