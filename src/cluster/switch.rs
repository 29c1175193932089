//! The inside of a network: its members, its cuts, and the way of a packet.

use std::fmt::Debug;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};

use fixedbitset::FixedBitSet;

use super::splits;
use crate::base::{BRIEF_TEXT, Event, Line, Payload, PortInfo, catch, debug_text, lock, view};
use crate::component::{Crossing, Endpoint, Kind};
use crate::explain::panicked;
use crate::explored::Partitionable;
use crate::report::{Diagnosis, FailureKind, invalid};
use crate::spec::Panic;
use crate::world::{Held, Part, Proxy, Recall, Router, Target};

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
    /// Whether it has a chosen cut, and how many members. An exploration asks at every step.
    is_split: AtomicBool,
    size: AtomicUsize,
}

struct Membership<Address> {
    /// One for each member.
    addresses: Vec<Address>,
    members: Vec<NetworkMember>,
    /// One side of each cut that the spec has made, and of the one that an exploration has chosen.
    cuts: Vec<FixedBitSet>,
    chosen_cut: Option<FixedBitSet>,
    misuse: Option<Box<Diagnosis>>,
}

impl<Address> Membership<Address> {
    fn are_apart(&self, one: usize, other: usize) -> bool {
        let mut cuts = self.cuts.iter().chain(&self.chosen_cut);
        cuts.any(|side| side.contains(one) != side.contains(other))
    }
}

pub(super) fn brief(value: impl Debug) -> String {
    debug_text(format_args!("{value:?}"), BRIEF_TEXT)
}

impl<Address: PartialEq + Debug + Send + 'static> Switch<Address> {
    pub(super) fn new(
        place: Arc<PortInfo>,
        addressing: Addressing<Address>,
        proxy: &Arc<Proxy>,
        line: Line,
    ) -> Arc<Self> {
        let state = Mutex::new(Membership {
            addresses: Vec::new(),
            members: Vec::new(),
            cuts: Vec::new(),
            chosen_cut: None,
            misuse: None,
        });
        let proxy = Arc::downgrade(proxy);
        Arc::new(Self {
            place,
            addressing,
            proxy,
            line,
            state,
            is_split: false.into(),
            size: 0.into(),
        })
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
    pub(super) fn cut_off(&self, addresses: &[Address]) -> Result<(), String> {
        let mut state = lock(&self.state);
        let mut side = FixedBitSet::with_capacity(state.members.len());
        for address in addresses {
            let member = state.addresses.iter().position(|known| known == address);
            let unknown =
                || format!("no member of {} has the address {}", self.place, brief(address));
            side.insert(member.ok_or_else(unknown)?);
        }
        if side.is_clear() || side.is_full() {
            return Err("this partition cuts nothing: name some of the members, not all".to_owned());
        } else if !state.cuts.contains(&side) {
            state.cuts.push(side.clone());
        }
        drop(state);
        self.lose_across(&side);
        Ok(())
    }

    pub(super) fn heal(&self) {
        lock(&self.state).cuts.clear();
    }

    fn lose_across(&self, side: &FixedBitSet) {
        let (place, side) = (Arc::clone(&self.place), side.clone());
        let is_inside = move |port: &PortInfo| {
            let (network, member) = port.membership.get()?;
            Arc::ptr_eq(network, &place).then(|| side.contains(*member))
        };
        let crosses = move |packet: &Held| {
            is_inside(packet.sender())
                .zip(is_inside(packet.place()))
                .is_some_and(|(from, to)| from != to)
        };
        if let Some(proxy) = self.proxy.upgrade() {
            proxy.recall(Recall { is_wanted: Box::new(crosses), is_loss: true });
        }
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

    fn route(&self, sender: usize, packet: Crossing) -> Result<(Crossing, bool), Box<Diagnosis>> {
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
        Ok((arriving, !state.are_apart(sender, recipient)))
    }

    fn copier(&self) -> fn(&dyn Event) -> Payload {
        self.addressing.copy
    }
}

impl<Address: PartialEq + Debug + Send + 'static> Partitionable for Switch<Address> {
    fn name(&self) -> &PortInfo {
        &self.place
    }

    fn splits(&self) -> (u32, bool) {
        splits::count(self.size.load(Ordering::Acquire))
    }

    fn split(&self, number: u32) -> String {
        let mut state = lock(&self.state);
        let side = splits::side(state.members.len(), number);
        let addresses: Vec<_> = side.ones().map(|member| &state.addresses[member]).collect();
        let text = describe_partition(&addresses);
        state.chosen_cut = Some(side.clone());
        self.is_split.store(true, Ordering::Release);
        drop(state);
        self.lose_across(&side);
        text
    }

    fn is_split(&self) -> bool {
        self.is_split.load(Ordering::Acquire)
    }

    fn mend(&self) {
        lock(&self.state).chosen_cut = None;
        self.is_split.store(false, Ordering::Release);
    }
}

pub(super) fn describe_partition(addresses: &[impl Debug]) -> String {
    format!("partition of {} from the rest", brief(addresses))
}

impl<Address: PartialEq + Debug + Send + 'static> Part for Switch<Address> {
    fn place(&self) -> &Arc<PortInfo> {
        &self.place
    }

    fn remark(&self) -> Option<String> {
        let state = lock(&self.state);
        let side = state.cuts.iter().chain(&state.chosen_cut).next_back()?;
        let addresses: Vec<_> = side.ones().map(|member| &state.addresses[member]).collect();
        Some(format!("{} still has a {}", self.place, describe_partition(&addresses)))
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
