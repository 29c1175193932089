//! A run as hosts, with no faults, like the one under turmoil.

use std::time::Duration;

use kompics_testing::{Disk, Host, prelude::*};
use raft_store::spec::boot;
use raft_store::store::*;

use crate::load::Load;

pub async fn run(load: Load) {
    let mut tc = TestContext::strict();
    let clients = (0..load.clusters).flat_map(|cluster| add_cluster(&mut tc, cluster, load));
    let done: Vec<_> = clients.map(|client| client.exited().holds()).collect();
    tc.allow(anything()).set_quiet_period(Duration::ZERO);
    tc.body((quiet(load.test_time()), seq(done)));
    tc.check().await.unwrap();
}

/// Gives the clients.
fn add_cluster(tc: &mut TestContext, cluster: u8, load: Load) -> [Host; 2] {
    let (rpc, history) = (tc.rpc::<Id, Request, Reply>(), counter());
    rpc.set_latency(LATENCY);
    for id in SERVERS {
        let (own, disk) = (rpc.clone(), Disk::new(Files::default()));
        let main = move || boot(id, own.clone(), disk.clone(), None);
        rpc.join_host(id, &tc.host(format!("server {cluster}.{id}"), main));
    }
    CLIENTS.map(|(id, ops)| {
        let (own, history) = (rpc.clone(), history.clone());
        let main = move || Client::new(id, own.clone()).run(load.calls(ops), history.clone());
        let host = tc.host(format!("client {cluster}.{id}"), main);
        rpc.join_host(id, &host);
        host
    })
}
