//! Exploring orders and losses, shrinking a failure, and replaying it.

#[path = "../support/mod.rs"]
mod support;

mod addresses;
mod blind_spots;
mod brute_force;
mod budget;
mod copies;
mod crowds;
mod delays;
mod either_end;
mod environment;
mod failures;
mod fixtures;
mod future;
mod isolation;
mod losses;
mod nondeterminism;
mod orders;
mod own_tasks;
mod pipes;
mod plain_order;
mod protocols;
mod recorded;
mod replay;
mod schedule_text;
mod slow_consumer;
mod steering;
mod strict;
mod symptoms;
mod unvaried;
