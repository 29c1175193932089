//! A program as real hosts.

use super::program::{Op, Outcome, Program, Seen, number};
use crate::fixtures::*;

/// Sets up one run, and gives what tells its outcome.
pub fn build(tc: &mut TestContext, program: &Program) -> impl Fn() -> Outcome + Send + use<> {
    let (net, mut logs) = (network(tc), Vec::new());
    if program.latency > 0 {
        net.set_latency(ms(program.latency)..=ms(program.latency));
    }
    for (id, ops) in program.hosts.iter().cloned().enumerate() {
        let (disk, seen) = (Disk::new(Vec::new()), log());
        let node = member(tc, &net, id as u8, async move |socket| {
            let start = Instant::now();
            let uptime = || start.elapsed().as_millis() as u64;
            seen.push(Seen::Boot { disk: disk.read(Vec::clone) });
            for (index, op) in ops.into_iter().enumerate() {
                match op {
                    Op::Send(to) => socket.send((to as u8, number(id, index))),
                    Op::Receive => {
                        let (_, number) = socket.recv().await;
                        seen.push(Seen::Packet { number, uptime: uptime() });
                    }
                    Op::Sleep(time) => sleep(ms(time)).await,
                    Op::Write => disk.write(|it| it.push(number(id, index))),
                    Op::Sync => disk.sync().await,
                }
            }
            seen.push(Seen::Exit { uptime: uptime() });
        });
        tc.may_reboot(&node);
        logs.push(seen);
    }
    tc.may_drop(net.delivers_any()).set_max_losses(program.faults.losses);
    tc.may_partition_one_way(&net).set_max_partitions(program.faults.one_way_partitions);
    tc.set_max_restarts(program.faults.reboots).allow(net.delivers_any());
    tc.set_quiet_period(ms(0)).body(quiet(ms(100)));
    move || logs.iter().map(|log| log.all()).collect()
}
