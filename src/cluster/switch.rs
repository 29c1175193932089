//! The inside of a network: its members, its cuts, and the way of a packet.

use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use fixedbitset::FixedBitSet;

use super::cut::Cut;
use super::latency::Latency;
use crate::base::{Event, FOREVER, Line, Payload, PortInfo, brief, catch, lock, view};
use crate::component::{Crossing, Endpoint, Fault, Kind};
use crate::explain::panicked;
use crate::report::{Diagnosis, FailureKind, invalid};
use crate::spec::Panic;
use crate::world::{Held, Part, Passage, Proxy, Recall, Router, Target, World};

type AddressOf<Address> = Box<dyn Fn(&dyn Event) -> Address + Send + Sync>;

/// What a network knows of its packet and address types.
pub(super) struct Addressing<Address> {
    pub(super) route: AddressOf<Address>,
    pub(super) copy: fn(&dyn Event) -> Payload,
}

impl<Address> Addressing<Address> {
    pub(super) fn new<Packet: Event + Clone>(
        route: impl Fn(&Packet) -> Address + Send + Sync + 'static,
    ) -> Self {
        Self {
            route: Box::new(move |packet| route(view(packet))),
            copy: |packet| Box::new(view::<Packet>(packet).clone()),
        }
    }
}

pub(super) struct NetworkMember {
    pub(super) output: Arc<dyn Endpoint>,
    pub(super) input: Arc<dyn Endpoint>,
    /// Where it joined.
    pub(super) line: Line,
}

pub(super) struct Switch<Address> {
    pub(super) place: Arc<PortInfo>,
    addressing: Addressing<Address>,
    /// Weak, as the proxy holds the switch.
    proxy: Weak<Proxy>,

    line: Line,
    state: Mutex<Membership<Address>>,
    /// How many members it has. An exploration asks at every step.
    size: AtomicUsize,
    latency: Arc<Latency>,
}

/// Who has made a cut. Each heals only its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Maker {
    Spec,
    Search,
    OneWaySearch,
}

struct Membership<Address> {
    /// One for each member.
    addresses: Vec<Address>,
    members: Vec<NetworkMember>,
    cuts: Vec<(Maker, Cut)>,
    misuse: Option<Box<Diagnosis>>,
}

impl<Address: PartialEq + Debug + Send + 'static> Switch<Address> {
    pub(super) fn new(
        place: Arc<PortInfo>,
        addressing: Addressing<Address>,
        world: &World,
        line: Line,
    ) -> Arc<Self> {
        let (addresses, members, cuts, misuse) = Default::default();
        let state = Mutex::new(Membership { addresses, members, cuts, misuse });
        let (proxy, latency) =
            (Arc::downgrade(&world.proxy), Latency::new(&place, &world.proxy, &world.runtime));
        Arc::new(Self { place, addressing, proxy, line, state, size: 0.into(), latency })
    }

    pub(super) fn size(&self) -> usize {
        self.size.load(Ordering::Acquire)
    }

    pub(super) fn address_of(&self, member: usize) -> Address
    where
        Address: Clone,
    {
        lock(&self.state).addresses[member].clone()
    }

    pub(super) fn set_latency(&self, range: RangeInclusive<Duration>, line: Line) {
        if range.is_empty() {
            let reason = format!("the range of latencies {range:?} is empty");
            lock(&self.state).misuse.get_or_insert(invalid(reason, line).into());
        } else {
            self.latency.set(*range.start().min(&FOREVER)..=*range.end().min(&FOREVER), line);
        }
    }

    pub(super) fn join(&self, address: Address, member: NetworkMember) {
        let state = &mut *lock(&self.state);
        let mut refusal = [&member.output, &member.input]
            .into_iter()
            .find_map(|end| self.refuse(end, member.line));
        if let Some(earlier) = state.addresses.iter().position(|known| *known == address) {
            let (address, NetworkMember { input, line, .. }) =
                (brief(&address), &state.members[earlier]);
            let reason = format!("{} has joined as {address} already, at {line}", input.info());
            refusal = refusal.or(Some(invalid(reason, member.line).into()));
        }
        if let Some(refusal) = refusal {
            state.misuse.get_or_insert(refusal);
            return;
        }
        for end in [&member.output, &member.input] {
            end.info().membership.get_or_init(|| (Arc::clone(&self.place), state.members.len()));
            end.info().has_channel.store(true, Ordering::Release);
        }
        state.addresses.push(address);
        state.members.push(member);
        self.size.store(state.members.len(), Ordering::Release);
    }

    fn refuse(&self, end: &Arc<dyn Endpoint>, line: Line) -> Option<Box<Diagnosis>> {
        let port = end.info();
        let problem =
            if let Err(problem) = Target::Context(self.place.owner.runtime).can_reach(port, line) {
                *problem
            } else if !port.owner.observed {
                invalid(
                    format!("{port} cannot join a network, as {} is not under test", port.owner),
                    line,
                )
                .hinting("add each member with `tc.under_test`")
            } else if port.network().is_some() {
                invalid(format!("{port} has joined a network already"), line)
            } else {
                return None;
            };
        Some(problem.into())
    }

    /// The error is about an address that is no member's.
    pub(super) fn members_at(&self, addresses: &[Address]) -> Result<FixedBitSet, String> {
        let state = lock(&self.state);
        let mut members = FixedBitSet::with_capacity(state.members.len());
        for address in addresses {
            let member = state.addresses.iter().position(|known| known == address);
            let unknown =
                || format!("no member of {} has the address {}", self.place, brief(address));
            members.insert(member.ok_or_else(unknown)?);
        }
        Ok(members)
    }

    /// Loses the packets that are on their way across it, and gives the words for it.
    pub(super) fn add_cut(&self, maker: Maker, cut: Cut) -> String {
        let mut state = lock(&self.state);
        let (words, made) = (cut.describe(&state.addresses), (maker, cut.clone()));
        if !state.cuts.contains(&made) {
            state.cuts.push(made);
        }
        drop(state);

        let place = Arc::clone(&self.place);
        let number = move |port: &PortInfo| {
            let (network, member) = port.membership.get()?;
            Arc::ptr_eq(network, &place).then_some(*member)
        };
        let crosses = move |packet: &Held| {
            let ends = number(packet.sender()).zip(number(packet.place()));
            ends.is_some_and(|(from, to)| cut.loses(from, to))
        };
        if let Some(proxy) = self.proxy.upgrade() {
            for packet in self.latency.extract(&crosses) {
                proxy.report_lost(packet);
            }
            proxy.recall(Recall { is_wanted: Box::new(crosses), is_loss: true });
        }
        words
    }

    pub(super) fn heal(&self, maker: Maker) {
        lock(&self.state).cuts.retain(|(other, _)| *other != maker);
    }

    fn undeliverable(&self, packet: &Crossing, address: &Address, known: &[Address]) -> Diagnosis {
        let sending = packet.endpoint.info().sentence("sends", &brief(&packet.payload));
        let headline = format!("no member of {} has the address {}", self.place, brief(address));
        Diagnosis::new(FailureKind::Channel, headline, self.line)
            .noting([sending, format!("the members are {}", brief(known))])
    }
}

impl<Address: PartialEq + Debug + Send + 'static> Router for Switch<Address> {
    fn place(&self) -> &Arc<PortInfo> {
        &self.place
    }

    fn route(
        &self,
        sender: usize,
        packet: Crossing,
    ) -> Result<(Crossing, Passage), Box<Diagnosis>> {
        let state = lock(&self.state);
        let found = catch(|| {
            let address = (self.addressing.route)(&*packet.payload);
            state.addresses.iter().position(|known| *known == address).ok_or(address)
        });
        let recipient = found
            .map_err(|message| {
                let panic = Panic { role: "the closure of `network`", line: self.line, message };
                panicked(FailureKind::Panicked, panic)
            })?
            .map_err(|address| self.undeliverable(&packet, &address, &state.addresses))?;
        // With the recipient in it, the link tells apart inputs that have the same name.
        let link = (sender as u32) << 16 ^ recipient as u32;
        let origin = Some((link, Arc::clone(packet.endpoint.info())));
        let input = Arc::clone(&state.members[recipient].input);
        let arriving = Crossing { origin, ..Crossing::new(input, Kind::Received, packet.payload) };
        let passage = match state.cuts.iter().any(|(_, cut)| cut.loses(sender, recipient)) {
            true => Passage::CutOff,
            false if self.latency.is_set() => Passage::Slow,
            false => Passage::Instant,
        };
        Ok((arriving, passage))
    }

    fn carry(&self, packet: Held) {
        let link = packet.crossing.origin.as_ref().map_or(0, |(link, _)| *link);
        self.latency.carry(link, packet);
    }

    fn copier(&self) -> fn(&dyn Event) -> Payload {
        self.addressing.copy
    }
}

impl<Address: PartialEq + Debug + Send + 'static> Part for Switch<Address> {
    fn place(&self) -> &Arc<PortInfo> {
        &self.place
    }

    fn remark(&self) -> Option<String> {
        let state = lock(&self.state);
        let (_, cut) = state.cuts.iter().max_by_key(|(maker, _)| *maker != Maker::Spec)?;
        Some(format!("{} still has a {}", self.place, cut.describe(&state.addresses)))
    }

    fn close(&self) -> Option<Fault> {
        Fault::of_dropping(self.latency.extract(|_| true), &self.place)
    }

    fn misuse(&self) -> Option<Box<Diagnosis>> {
        let state = lock(&self.state);
        let has_other_way =
            |it: &&NetworkMember| it.output.is_piped() || it.output.has_outside_channel();
        state.misuse.clone().or_else(|| {
            let NetworkMember { output, line, .. } = state.members.iter().find(has_other_way)?;
            let reason = format!(
                "{} has joined a network, so it cannot have a channel or a pipe as well",
                output.info()
            );
            Some(invalid(reason, line).into())
        })
    }
}
