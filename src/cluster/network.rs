//! A network that delivers packets by address.

use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::ops::RangeInclusive;
use std::panic::Location;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::cut::{Cut, describe_one_way, describe_partition};
use super::link::{NetworkLink, ReplyTo};
use super::splitter::Splitter;
use super::switch::{Addressing, Maker, NetworkMember, Switch};
use crate::base::{PortInfo, lock};
use crate::choice::ChoiceKind;
use crate::component::sealed::AnyPort;
use crate::component::{Endpoint, PortType, Required};
use crate::context::TestContext;
use crate::explored::Partitionable;
use crate::plain::{Input, Output};
use crate::spec::{Command, Pattern, Spec, Subject};
use crate::world::Target;

/// Delivers packets by address, with one FIFO channel for each ordered pair of members. A member
/// can send to itself. [`TestContext::network`] makes one.
///
/// A packet is observed once, as it arrives. So `receives` on a joined port matches it, and `sends`
/// there is `InvalidSpec`. An [`emit`](crate::emit) on a joined port or output sends into the
/// network, and a [`trigger`](crate::trigger) goes straight to the member. The spec does not see a
/// lost packet, and the trace marks it as lost.
///
/// The network carries only what its members send into it, and nothing that goes through a real
/// socket. Test a protocol above its transport.
///
/// A member from another context makes the check `InvalidSpec`. A panic in one of the test's
/// closures, such as `route`, fails the check at that closure's line.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/gossip.rs"));
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() -> Result<(), Failure> {
/// let mut tc = TestContext::strict();
/// let nodes = [0, 1, 2].map(|id| tc.under_test(Node::new(id)));
/// let net = tc.network(|packet: &Packet| packet.to);
/// for (id, node) in (0..).zip(&nodes) {
///     net.join(id, &node.required::<Wire>());
/// }
/// let first = nodes[0].required::<Wire>();
/// tc.body((
///     net.partition([2]),
///     emit(&first, Packet { to: 2, news: 0 }),
///     emit(&first, Packet { to: 1, news: 0 }),
///     expect(net.delivers_if(|packet| packet.to == 1)),
/// ));
/// tc.check().await?;
/// # Ok(()) }
/// ```
pub struct Network<Packet, Address> {
    switch: Arc<Switch<Address>>,
    link: NetworkLink,
    packet: PhantomData<fn(Packet) -> Packet>,
}

impl<Packet, Address> Network<Packet, Address>
where
    Packet: Debug + Send + 'static,
    Address: PartialEq + Debug + Send + 'static,
{
    /// Makes the port of a component under test a member. What the component requests there, or a
    /// spec [`emit`](crate::emit)s, goes into the network.
    ///
    /// A port or an address that joins twice makes the check `InvalidSpec`, and so does a port that
    /// has a channel too, or that belongs to a peer.
    #[track_caller]
    pub fn join<P>(&self, address: Address, port: &Required<P>) -> &Self
    where
        P: PortType<Request = Packet, Indication = Packet>,
    {
        self.add(address, port.site().0, port.site().0)
    }

    /// Makes a plain task a member. It sends by `output`, and its packets arrive by `input`.
    ///
    /// An address, output or input that joins twice makes the check `InvalidSpec`, and so does one
    /// that has a pipe too.
    #[track_caller]
    pub fn join_plain(
        &self,
        address: Address,
        output: &Output<Packet>,
        input: &Input<Packet>,
    ) -> &Self {
        self.add(address, output.site().0, input.site().0)
    }

    #[track_caller]
    pub(crate) fn add(
        &self,
        address: Address,
        output: Arc<dyn Endpoint>,
        input: Arc<dyn Endpoint>,
    ) -> &Self {
        self.switch.join(address, NetworkMember { output, input, line: Location::caller() });
        self
    }

    pub(crate) fn place(&self) -> &Arc<PortInfo> {
        self.link.place()
    }

    pub(crate) fn link(&self) -> NetworkLink {
        self.link.clone()
    }

    /// The address of a member.
    pub(crate) fn address_of(&self, member: &dyn Endpoint) -> Address
    where
        Address: Clone,
    {
        let (_, number) = member.info().membership.get().expect("it has joined");
        self.switch.address_of(*number)
    }

    /// Makes each packet take a time in this range, which is fixed by its channel and its number
    /// there. A packet never overtakes an earlier one of its channel.
    ///
    /// Without it packets take no time, and nodes that start together can split a vote for ever.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/gossip.rs"));
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)]
    /// # async fn main() -> Result<(), Failure> {
    /// # let mut tc = TestContext::strict();
    /// # let nodes = [0, 1, 2].map(|id| tc.under_test(Node::new(id)));
    /// # let net = tc.network(|packet: &Packet| packet.to);
    /// # for (id, node) in (0..).zip(&nodes) { net.join(id, &node.required::<Wire>()); }
    /// let ms = std::time::Duration::from_millis;
    /// net.set_latency(ms(2)..=ms(5));
    /// tc.body((
    ///     emit(&nodes[0].required::<Wire>(), Packet { to: 1, news: 0 }),
    ///     expect(net.delivers_any()).after(ms(2)..=ms(5)),
    /// ));
    /// # tc.check().await?; Ok(()) }
    /// ```
    #[track_caller]
    pub fn set_latency(&self, range: RangeInclusive<Duration>) -> &Self {
        self.switch.set_latency(range, Location::caller());
        self
    }

    /// Any packet, as it arrives.
    #[track_caller]
    pub fn delivers_any(&self) -> Pattern<Packet> {
        Pattern::any(Subject::Network(Arc::clone(self.place())))
    }

    /// A packet that `predicate` accepts, as it arrives.
    #[track_caller]
    pub fn delivers_if(
        &self,
        predicate: impl Fn(&Packet) -> bool + Send + Sync + 'static,
    ) -> Pattern<Packet> {
        Pattern::satisfying(Subject::Network(Arc::clone(self.place())), predicate)
    }

    /// A step that cuts these members off from the rest until [`heal`](Self::heal). Packets across
    /// the cut are lost, those in flight too. A second partition adds to the first.
    ///
    /// It is `InvalidSpec` to name no member, every member, or an unknown address.
    #[track_caller]
    pub fn partition(&self, addresses: impl IntoIterator<Item = Address>) -> Spec {
        let addresses: Vec<_> = addresses.into_iter().collect();
        let (verb, switch) = (describe_partition(&addresses), Arc::clone(&self.switch));
        let addresses = Mutex::new(addresses);
        let cut = move || {
            let side = switch.members_at(&lock(&addresses))?;
            if side.is_clear() || side.is_full() {
                return Err(
                    "this partition cuts nothing: name some of the members, not all".to_owned()
                );
            }
            switch.add_cut(Maker::Spec, Cut::Around(side));
            Ok(())
        };
        Command::new(verb, Some(&self.switch.place), cut).into_step()
    }

    /// A step that loses the packets `from` these members `to` those until [`heal`](Self::heal),
    /// those in flight too. The other direction stays open.
    ///
    /// It is `InvalidSpec` to name an unknown address, no member on a side, or one on both.
    #[track_caller]
    pub fn partition_one_way(
        &self,
        from: impl IntoIterator<Item = Address>,
        to: impl IntoIterator<Item = Address>,
    ) -> Spec {
        let sides = [Vec::from_iter(from), Vec::from_iter(to)];
        let (verb, switch) = (describe_one_way(&sides[0], &sides[1]), Arc::clone(&self.switch));
        let sides = Mutex::new(sides);
        let cut = move || {
            let [from, to] = &*lock(&sides);
            let (from, to) = (switch.members_at(from)?, switch.members_at(to)?);
            if from.is_clear() || to.is_clear() || !from.is_disjoint(&to) {
                return Err(
                    "a one-way partition needs members on each side, and none on both".to_owned()
                );
            }
            switch.add_cut(Maker::Spec, Cut::OneWay { from, to });
            Ok(())
        };
        Command::new(verb, Some(&self.switch.place), cut).into_step()
    }

    /// A step that ends every partition that a step has made.
    ///
    /// It does not end a partition that the search has chosen, and the search does not heal those
    /// of steps.
    #[track_caller]
    pub fn heal(&self) -> Spec {
        let switch = Arc::clone(&self.switch);
        let heal = move || {
            switch.heal(Maker::Spec);
            Ok(())
        };
        Command::new("heal", Some(&self.switch.place), heal).into_step()
    }
}

impl<Packet, Address> Clone for Network<Packet, Address> {
    fn clone(&self) -> Self {
        Self { switch: Arc::clone(&self.switch), link: self.link.clone(), packet: PhantomData }
    }
}

impl<Packet, Address> Debug for Network<Packet, Address> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Network({})", self.switch.place)
    }
}

/// # Networks
impl TestContext {
    /// A [`Network`] in which `route` gives the address that a packet goes to. A packet for an
    /// address that no member has fails the check as `Channel`.
    #[track_caller]
    pub fn network<Packet, Address>(
        &mut self,
        route: impl Fn(&Packet) -> Address + Send + Sync + 'static,
    ) -> Network<Packet, Address>
    where
        Packet: Clone + Debug + Send + 'static,
        Address: PartialEq + Debug + Send + 'static,
    {
        self.add_network(route, |_| None)
    }

    #[track_caller]
    pub(crate) fn add_network<Packet, Address>(
        &mut self,
        route: impl Fn(&Packet) -> Address + Send + Sync + 'static,
        reply_to: ReplyTo,
    ) -> Network<Packet, Address>
    where
        Packet: Clone + Debug + Send + 'static,
        Address: PartialEq + Debug + Send + 'static,
    {
        let world = &mut self.world;
        let place = world.plain_place(match world.proxy.router_count() {
            0 => "the network".to_owned(),
            others => format!("network {}", others + 1),
        });
        let link = NetworkLink::new(&place, &world.proxy, reply_to);
        let switch = Switch::new(place, Addressing::new(route), world, Location::caller());
        world.proxy.add_router(Arc::<Switch<Address>>::clone(&switch));
        world.parts.push(Arc::<Switch<Address>>::clone(&switch));
        Network { switch, link, packet: PhantomData }
    }

    /// Lets [`explore`](crate::explore()) also split the network in two, from any point until any
    /// later one.
    ///
    /// With more than 8 members it tries each member alone and 64 other splits, and is never
    /// exhaustive. Its partitions are separate from those that the spec's steps make and heal.
    #[track_caller]
    pub fn may_partition<Packet, Address: PartialEq + Debug + Send + 'static>(
        &mut self,
        network: &Network<Packet, Address>,
    ) -> &mut Self {
        self.allow_splits(Splitter::new(Arc::clone(&network.switch), Maker::Search))
    }

    /// Like [`may_partition`](Self::may_partition), for partitions that lose the packets of one
    /// direction. It tries each split in each direction.
    #[track_caller]
    pub fn may_partition_one_way<Packet, Address: PartialEq + Debug + Send + 'static>(
        &mut self,
        network: &Network<Packet, Address>,
    ) -> &mut Self {
        self.allow_splits(Splitter::new(Arc::clone(&network.switch), Maker::OneWaySearch))
    }

    #[track_caller]
    fn allow_splits(&mut self, new: impl Partitionable + 'static) -> &mut Self {
        let is_same = |known: &Arc<dyn Partitionable>| {
            std::ptr::eq(known.name(), new.name()) && known.is_one_way() == new.is_one_way()
        };
        let context = Target::Context(self.world.runtime.id);
        if let Err(misuse) = context.can_reach(new.name(), Location::caller()) {
            self.misuse.get_or_insert(misuse);
        } else if !self.allowed.partitions.iter().any(is_same) {
            self.allowed.partitions.push(Arc::new(new));
        }
        self
    }

    /// Sets how many partitions [`may_partition`](Self::may_partition) and
    /// [`may_partition_one_way`](Self::may_partition_one_way) may make in one run, together. The
    /// default is 1.
    pub fn set_max_partitions(&mut self, count: usize) -> &mut Self {
        self.set_bound(ChoiceKind::Partition, count)
    }
}
