//! The test of the cluster: a storm of faults, then a calm in which every call must finish.

use std::{collections::BTreeMap, sync::Mutex, time::Duration};

use kompics_testing::{Disk, Rpc, choose, prelude::*, show};

use crate::store::*;

pub fn cluster(tc: &mut TestContext, bug: Option<Bug>) {
    let (rpc, history, ms) = (tc.rpc::<Id, Request, Reply>(), counter(), Duration::from_millis);
    rpc.set_latency(LATENCY);
    let servers = SERVERS.map(|id| {
        let (own, disk) = (rpc.clone(), Disk::new(Files::default()));
        let main = move || boot(id, own.clone(), disk.clone(), bug);
        let host = tc.host(format!("server {id}"), main);
        rpc.join_host(id, &host);
        tc.may_reboot(&host);
        host
    });
    let clients = CLIENTS.map(|(id, ops)| {
        let (own, history) = (rpc.clone(), history.clone());
        let main = move || Client::new(id, own.clone()).run(ops, history.clone());
        let host = tc.host(format!("client {id}"), main);
        rpc.join_host(id, &host);
        host
    });
    tc.allow(anything()).may_partition(&rpc).may_drop(rpc.delivers_any());
    tc.may_duplicate(rpc.delivers_any()).may_delay(rpc.delivers_any(), ms(100));
    let status = tc.shown::<Status>(&servers);
    tc.always(status.satisfy(one_leader_a_term()).named("one leader a term"));
    let done = clients.map(|client| client.exited().eventually().within(ms(3_000)));
    tc.set_quiet_period(ms(0)).body((quiet(ms(500)), seq(done).in_plain_order()));
}

pub async fn boot(id: Id, rpc: Rpc<Id, Request, Reply>, disk: Disk<Files>, bug: Option<Bug>) {
    let timeout = *choose(election_timeouts(id));
    let server = Server::start(id, timeout, rpc.clone(), disk, bug).await.expect("Raft starts");
    show(server.monitor());
    server.serve(rpc).await
}

/// Remembers each term's leader, since two of them need not lead at the same moment.
fn one_leader_a_term() -> impl Fn(&[Status]) -> bool {
    let leaders = Mutex::new(BTreeMap::new());
    move |all| {
        let mut leaders = leaders.lock().unwrap();
        let mut leading = all.iter().enumerate().filter(|(_, status)| status.role.is_leader());
        leading.all(|(id, status)| *leaders.entry(status.term).or_insert(id) == id)
    }
}
