//! The test of the cluster: a storm of faults, then a calm in which every request must finish.

use kompics_testing::prelude::*;

use super::node::*;

pub fn cluster(tc: &mut TestContext, bug: Option<Bug>) {
    let servers = SERVERS.map(|id| tc.under_test(Host::new(Server::new(id, bug))));
    let clients = CLIENTS.map(|id| tc.under_test(Host::new(Client::new(id))));
    let net = tc.network(|packet: &Packet| packet.to);
    for (id, server) in SERVERS.into_iter().zip(&servers) {
        net.join(id, &server.clone().named(format!("server {id}")).required::<Wire>());
        tc.may_restart(server, |old| Host::new(old.machine.recover()));
    }
    for (id, client) in CLIENTS.into_iter().zip(&clients) {
        net.join(id, &client.clone().named(format!("client {id}")).required::<Wire>());
    }
    tc.allow(anything()).may_partition(&net).may_drop(net.delivers_any());
    tc.may_duplicate(net.delivers_any()).may_delay(net.delivers_any(), 3 * TICK);
    let logs = tc.states(&servers, |server| server.machine.decided.clone());
    let rounds = tc.states(&servers, |server| server.machine.round());
    let counts = tc.states(&clients, |client| client.machine.counts.clone());
    tc.always(logs.satisfy(agree).named("agreement"));
    tc.always(counts.satisfy(|all| all.iter().all(|it| is_exact(it))).named("exact counts"));
    tc.sometimes(rounds.satisfy(|all| all.iter().any(|&round| round > 1)).named("a new leader"));
    let done = counts.satisfy(|all| all.iter().all(|it| it.len() == REQUESTS)).named("progress");
    let calm = done.eventually().within(50 * TICK).in_plain_order();
    tc.set_quiet_period(Default::default()).body((quiet(10 * TICK), calm));
}

/// Of any two logs, one begins with the other.
pub fn agree(logs: &[impl AsRef<[Request]>]) -> bool {
    let logs = || logs.iter().map(AsRef::as_ref);
    logs().all(|a| logs().all(|b| a.starts_with(b) || b.starts_with(a)))
}

/// A client increments and reads in turn, so its replies must be 1, 1, 2, 2 and so on.
pub fn is_exact(counts: &[usize]) -> bool {
    counts.iter().enumerate().all(|(number, &count)| count == number / 2 + 1)
}
