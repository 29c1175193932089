//! Several nodes under one test: a network, crashes, and conditions on their states.

mod change_times;
mod condition;
mod crashing;
mod cut;
mod latency;
mod link;
mod monitor;
mod network;
mod splits;
mod splitter;
mod states;
mod switch;
mod views;

pub use condition::Condition;
pub use network::Network;
pub use states::States;

pub(crate) use link::{NetworkLink, ReplyTo};
