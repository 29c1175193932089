//! The times of the cluster, which are short so that a run is.

use std::ops::RangeInclusive;
use std::time::Duration;

use openraft::{Config, SnapshotPolicy};

use super::Id;

pub const LATENCY: RangeInclusive<Duration> = Duration::from_millis(3)..=Duration::from_millis(6);

/// Also openraft's timeout for an append, so it has to exceed a round trip and two syncs.
const HEARTBEAT_MS: u64 = 20;

/// The election timeouts, in milliseconds, from which a server takes one at each boot.
///
/// openraft looks at its timeout once in 1.5 heartbeats, so closer values would act alike. It keeps
/// the timeout until it stops, so three servers with the same one would split the vote for ever.
/// Two may tie, as the third then decides between them.
pub fn election_timeouts(server: Id) -> &'static [u64] {
    if server < 2 { &[50, 80] } else { &[110] }
}

pub(super) fn config(election_timeout: u64) -> Config {
    Config {
        heartbeat_interval: HEARTBEAT_MS,
        // openraft draws from `min..max` with `thread_rng`, and this range has one value.
        election_timeout_min: election_timeout,
        election_timeout_max: election_timeout + 1,
        snapshot_policy: SnapshotPolicy::Never,
        ..Config::default()
    }
}
