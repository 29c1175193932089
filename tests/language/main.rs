//! What a spec means.

#[path = "../support/mod.rs"]
mod support;

mod after;
mod ambiguity;
mod answers;
mod blocks;
mod captures;
mod conformance;
mod exchanges;
mod interleave;
mod interleave_cost;
mod interleave_time;
mod interleave_wide;
mod letters;
mod model;
mod paper;
mod patterns;
mod properties;
mod prospects;
mod shared_parts;
