//! The packets that are on their way through a network with latency.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crate::base::{FastMap, Line, PortInfo, StableHash, lock};
use crate::component::Runtime;
use crate::scheduler::Timer;
use crate::world::{Held, Proxy};

pub(super) struct Latency {
    network: Arc<PortInfo>,
    /// Both weak, as the proxy holds the network.
    proxy: Weak<Proxy>,
    runtime: Weak<Runtime>,
    state: Mutex<Transit>,
}

#[derive(Default)]
struct Transit {
    /// With the line that set it. `None` if packets take no time.
    range: Option<(RangeInclusive<Duration>, Line)>,
    /// For each channel, how many packets it has had, and when the last of them arrives.
    channels: FastMap<u32, (u64, Duration)>,
    /// By their time of arrival, each in the order of sending. Every entry has a timer.
    packets: BTreeMap<Duration, Vec<Held>>,
    /// How many those are in all.
    packet_count: usize,
}

impl Latency {
    pub(super) fn new(
        network: &Arc<PortInfo>,
        proxy: &Arc<Proxy>,
        runtime: &Arc<Runtime>,
    ) -> Arc<Self> {
        let (proxy, runtime) = (Arc::downgrade(proxy), Arc::downgrade(runtime));
        Arc::new(Self { network: Arc::clone(network), proxy, runtime, state: Mutex::default() })
    }

    pub(super) fn set(&self, range: RangeInclusive<Duration>, line: Line) {
        lock(&self.state).range = Some((range, line));
    }

    pub(super) fn is_set(&self) -> bool {
        lock(&self.state).range.is_some()
    }

    /// Has a packet that is sent now on the channel with this number arrive in its time.
    pub(super) fn carry(self: &Arc<Self>, channel: u32, mut packet: Held) {
        let Some(runtime) = self.runtime.upgrade() else { return };
        let now = runtime.scheduler.now();
        packet.stamp(now);

        let mut state = lock(&self.state);
        let Some((range, line)) = state.range.clone() else { return };
        let (count, arrival) = state.channels.entry(channel).or_default();
        let draw = StableHash::new().with(channel.into()).with(*count).finish();
        (*count, *arrival) = (*count + 1, (now + pick(&range, draw)).max(*arrival));
        let arrival = *arrival;
        let is_first = !state.packets.contains_key(&arrival);
        state.packets.entry(arrival).or_default().push(packet);
        state.packet_count += 1;
        runtime.scheduler.note_backlog(state.packet_count, &self.network);
        if is_first {
            drop(state);
            let (this, owner) = (Arc::clone(self), Arc::clone(&self.network));
            let ring = Box::new(move || {
                this.arrive(arrival);
                false
            });
            let timer = Timer { owner, line, period: None, ring };
            runtime.scheduler.set_timer(runtime.next_id(), arrival - now, timer);
        }
    }

    fn arrive(&self, now: Duration) {
        let mut state = lock(&self.state);
        let packets = state.packets.remove(&now).unwrap_or_default();
        state.packet_count -= packets.len();
        drop(state);
        if let Some(proxy) = self.proxy.upgrade() {
            for mut packet in packets {
                packet.arrive_late(now);
                proxy.hold_arrived(packet);
            }
        }
    }

    /// Takes out the packets that `is_wanted` picks, the first to arrive first.
    pub(super) fn extract(&self, is_wanted: impl Fn(&Held) -> bool) -> Vec<Held> {
        let Transit { packets, packet_count, .. } = &mut *lock(&self.state);
        let picked = packets.values_mut().flat_map(|it| it.extract_if(.., |it| is_wanted(it)));
        let picked: Vec<_> = picked.collect();
        *packet_count -= picked.len();
        picked
    }
}

/// The time in `range` for a random number. It is in whole milliseconds from the start of the range,
/// as tokio's timers are, unless the range is narrower than one.
fn pick(range: &RangeInclusive<Duration>, draw: u64) -> Duration {
    let span = *range.end() - *range.start();
    *range.start()
        + match span.as_millis() as u64 {
            0 => Duration::from_micros(draw % (span.as_micros() as u64 + 1)),
            millis => Duration::from_millis(draw % (millis + 1)),
        }
}
