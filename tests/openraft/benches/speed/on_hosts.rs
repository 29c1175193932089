//! Runs as hosts.

use std::time::Duration;

use kompics_testing::{Disk, Host, prelude::*};
use raft_store::spec::boot;
use raft_store::store::*;

use crate::load::Load;

/// A plain check with no faults, like the run under turmoil.
pub async fn check(load: Load) {
    let mut tc = TestContext::strict();
    let clients = set_up(&mut tc, load);
    tc.body(seq(clients.iter().map(|client| client.exited().holds()).collect::<Vec<_>>()));
    tc.check().await.unwrap();
}

/// A search with every fault of the test. Gives how many runs it made, the repeated ones included.
pub async fn search(load: Load, runs: usize) -> u32 {
    let mut made = 0;
    let search = explore(runs, |tc| {
        made += 1;
        set_up(tc, load);
    });
    search.strict().await.unwrap();
    made
}

/// Gives the clients. A plain check makes none of the faults that this allows.
fn set_up(tc: &mut TestContext, load: Load) -> Vec<Host> {
    tc.allow(anything()).set_quiet_period(Duration::ZERO).body(quiet(load.test_time()));
    (0..load.clusters).flat_map(|cluster| add_cluster(tc, cluster, load)).collect()
}

fn add_cluster(tc: &mut TestContext, cluster: u8, load: Load) -> [Host; 2] {
    let (rpc, history) = (tc.rpc::<Id, Request, Reply>(), counter());
    tc.may_partition(&rpc).may_drop(rpc.delivers_any()).may_duplicate(rpc.delivers_any());
    tc.may_delay(rpc.delivers_any(), Duration::from_millis(100));
    rpc.set_latency(LATENCY);
    for id in SERVERS {
        let (own, disk) = (rpc.clone(), Disk::new(Files::default()));
        let main = move || boot(id, own.clone(), disk.clone(), None);
        let host = tc.host(format!("server {cluster}.{id}"), main);
        rpc.join_host(id, &host);
        tc.may_reboot(&host);
    }
    CLIENTS.map(|(id, ops)| {
        let (own, history) = (rpc.clone(), history.clone());
        let main = move || Client::new(id, own.clone()).run(load.calls(ops), history.clone());
        let host = tc.host(format!("client {cluster}.{id}"), main);
        rpc.join_host(id, &host);
        host
    })
}
