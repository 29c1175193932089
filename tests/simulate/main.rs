//! Ordinary async tests under `simulate`.

#![cfg(feature = "simulate")]

#[path = "../support/mod.rs"]
mod support;

mod awaiting;
mod cancelling;
mod choosing;
mod combinators;
mod connections;
mod endings;
mod hunt;
mod libraries;
mod misuse;
mod outside;
mod process;
mod races;
mod untracked;
