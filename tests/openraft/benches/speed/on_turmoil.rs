//! A run under turmoil.

use std::time::Duration;

use raft_store::store::*;
use turmoil::Sim;

use crate::load::Load;
use crate::memory_disk::MemoryDisk;
use crate::udp::{Messages, Udp, address};

pub fn run(load: Load) {
    let mut sim = turmoil::Builder::new()
        .tick_duration(Duration::from_millis(1))
        .min_message_latency(*LATENCY.start())
        .max_message_latency(*LATENCY.end())
        .simulation_duration(load.test_time())
        .rng_seed(0)
        .build();
    let histories: Vec<_> = (0..load.clusters).map(|it| add_cluster(&mut sim, it, load)).collect();
    let mut are_clients_done = false;
    while sim.elapsed() < load.test_time() {
        are_clients_done = sim.step().unwrap();
    }
    assert!(are_clients_done);
    for history in histories {
        history.verify().unwrap();
    }
}

fn add_cluster(sim: &mut Sim, cluster: u8, load: Load) -> Counter {
    let (messages, history) = (Messages::default(), counter());
    for id in SERVERS {
        let (messages, disk) = (messages.clone(), MemoryDisk::default());
        sim.host(address(cluster, id), move || {
            let (messages, disk) = (messages.clone(), disk.clone());
            async move {
                let udp = Udp::bind(cluster, messages).await?;
                let timeout = election_timeouts(id)[0];
                Server::start(id, timeout, udp.clone(), disk, None).await?.serve(udp).await
            }
        });
    }
    for (id, ops) in CLIENTS {
        let (messages, history) = (messages.clone(), history.clone());
        sim.client(address(cluster, id), async move {
            let udp = Udp::bind(cluster, messages).await?;
            let client = Client::new(id, udp.clone());
            tokio::task::spawn_local(async move { drop(udp.accept().await) });
            client.run(load.calls(ops), history).await;
            Ok(())
        });
    }
    history
}
