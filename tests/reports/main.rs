//! What a check says about itself: reports, hints, diffs, traces, diagrams, outlines and logs.

#[path = "../support/mod.rs"]
mod support;

mod child;
mod cluster;
mod conditions;
mod diffs;
mod environment;
mod evidence;
mod fixtures;
mod hints;
mod history;
#[cfg(feature = "simulate")]
mod hosts;
mod html;
mod kinds;
mod locations;
mod logging;
mod mermaid;
mod networks;
mod outline;
mod pitfalls;
mod shrinking;
#[cfg(feature = "simulate")]
mod simulations;
mod size;
mod trace;
mod turns;
