//! What a spec means.

#[path = "../support/mod.rs"]
mod support;

mod conformance;
mod letters;
