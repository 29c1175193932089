//! Several nodes under one test: a network, crashes, and conditions on their states.

mod condition;
mod crashing;
mod monitor;
mod network;
mod splits;
mod states;
mod switch;
mod views;

pub use condition::Condition;
pub use network::Network;
pub use states::States;
