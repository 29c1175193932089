//! What a spec means.

#[path = "../support/mod.rs"]
mod support;

mod ambiguity;
mod answers;
mod blocks;
mod captures;
mod conformance;
mod exchanges;
mod letters;
mod model;
mod paper;
mod patterns;
mod properties;
mod prospects;
