//! Networks, crashes, partitions and conditions, in plain checks and under `explore`.

#[path = "../support/mod.rs"]
mod support;

mod fixtures;

mod conditions;
mod crashes;
mod explored_conditions;
mod explored_network;
mod explored_restarts;
mod finding;
mod misuse;
mod network;
mod partitions;
mod plain_tasks;
mod restarted_futures;
mod shared_state;
