//! A network that delivers packets by address.

use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::{Arc, Mutex};

use super::switch::{Addressing, NetworkMember, Switch, describe_partition};
use crate::base::lock;
use crate::choice::ChoiceKind;
use crate::component::sealed::AnyPort;
use crate::component::{PortType, Required};
use crate::context::TestContext;
use crate::explored::Partitionable;
use crate::plain::{Input, Output};
use crate::spec::{Command, Pattern, Spec, Subject};
use crate::world::Target;

/// Delivers packets by address, with one FIFO channel for each ordered pair of members. A member
/// can send to itself. [`TestContext::network`] makes one.
///
/// A packet is observed once, as it arrives.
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
    /// has a channel too.
    #[track_caller]
    pub fn join<P>(&self, address: Address, port: &Required<P>) -> &Self
    where
        P: PortType<Request = Packet, Indication = Packet>,
    {
        self.add(address, port, port)
    }

    /// Makes a plain task a member. It sends by `output`, and its packets arrive by `input`.
    #[track_caller]
    pub fn join_plain(
        &self,
        address: Address,
        output: &Output<Packet>,
        input: &Input<Packet>,
    ) -> &Self {
        self.add(address, output, input)
    }

    #[track_caller]
    fn add(&self, address: Address, output: &dyn AnyPort, input: &dyn AnyPort) -> &Self {
        let (output, input) = (output.site().0, input.site().0);
        self.switch.join(address, NetworkMember { output, input, line: Location::caller() });
        self
    }

    /// Any packet, as it arrives.
    #[track_caller]
    pub fn delivers_any(&self) -> Pattern<Packet> {
        Pattern::any(Subject::Network(Arc::clone(&self.switch.place)))
    }

    /// A packet that `predicate` accepts, as it arrives.
    #[track_caller]
    pub fn delivers_if(
        &self,
        predicate: impl Fn(&Packet) -> bool + Send + Sync + 'static,
    ) -> Pattern<Packet> {
        Pattern::satisfying(Subject::Network(Arc::clone(&self.switch.place)), predicate)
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
        let cut = move || switch.cut_off(&lock(&addresses));
        Command::new(verb, Some(&self.switch.place), cut).into_step()
    }

    /// A step that ends every [`partition`](Self::partition).
    #[track_caller]
    pub fn heal(&self) -> Spec {
        let switch = Arc::clone(&self.switch);
        let heal = move || {
            switch.heal();
            Ok(())
        };
        Command::new("heal", Some(&self.switch.place), heal).into_step()
    }
}

impl<Packet, Address> Clone for Network<Packet, Address> {
    fn clone(&self) -> Self {
        Self { switch: Arc::clone(&self.switch), packet: PhantomData }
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
        let world = &mut self.world;
        let place = world.plain_place(match world.proxy.router_count() {
            0 => "the network".to_owned(),
            others => format!("network {}", others + 1),
        });
        let (addressing, host) = (Addressing::new(route), &world.proxy);
        let switch = Switch::new(place, addressing, host, Location::caller());
        world.proxy.add_router(Arc::<Switch<Address>>::clone(&switch));
        world.parts.push(Arc::<Switch<Address>>::clone(&switch));
        Network { switch, packet: PhantomData }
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
        let switch: Arc<dyn Partitionable> = Arc::<Switch<Address>>::clone(&network.switch);
        let context = Target::Context(self.world.runtime.id);
        if let Err(misuse) = context.can_reach(&network.switch.place, Location::caller()) {
            self.misuse.get_or_insert(misuse);
        } else if !self.allowed.partitions.iter().any(|known| Arc::ptr_eq(known, &switch)) {
            self.allowed.partitions.push(switch);
        }
        self
    }

    /// Sets how many partitions [`may_partition`](Self::may_partition) may make in one run. The
    /// default is 1.
    pub fn set_max_partitions(&mut self, count: usize) -> &mut Self {
        self.set_bound(ChoiceKind::Partition, count)
    }
}
