//! `History`: its verdicts, its reports, and its link to checks and searches.

#[path = "../support/mod.rs"]
mod support;

mod alone;
mod brute_force;
mod linked;
mod register;
