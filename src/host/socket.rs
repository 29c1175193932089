//! A host's end of a network.

use std::fmt::{self, Debug};
use std::future::pending;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use super::current::current_machine;
use super::handle::Host;
use super::machine::Machine;
use super::outbox::HostEffect;
use super::port::{HostPort, OpenCall};
use crate::base::{Line, Payload, downcast};
use crate::cluster::{Network, NetworkLink};
use crate::component::{Crossing, Kind};
use crate::report::invalid;

/// The port of the running host on one network.
pub(super) struct Plug {
    machine: Arc<Machine>,
    pub(super) port: Arc<HostPort>,
}

/// The check has been told why there is no plug.
pub(super) enum NoPlug {
    OutsideHost(String),
    NotJoined,
}

impl Plug {
    /// For the user's `call` on this line.
    pub(super) fn find(network: &NetworkLink, call: &str, line: Line) -> Result<Self, NoPlug> {
        let Some(machine) = current_machine() else {
            let reason = format!("`{call}` was called outside a host");
            network.fail(
                invalid(&reason, line)
                    .hinting("call it in the `main` of `tc.host`, or in one of its tasks"),
            );
            return Err(NoPlug::OutsideHost(format!("{reason}, at {line}")));
        };
        if let Some(port) = machine.devices.port_on(network.place()) {
            return Ok(Self { machine, port });
        }
        let reason =
            format!("{} calls `{call}`, and has not joined {}", machine.place, network.place());
        let misuse =
            invalid(reason, line).hinting("call `join_host(address, &host)` before the check");
        machine.post(HostEffect::Misuse(misuse.into()));
        Err(NoPlug::NotJoined)
    }

    /// For a call that cannot return without one. Outside a host it panics, as no check may be running
    /// that would end its wait.
    pub(super) async fn require(network: &NetworkLink, call: &str, line: Line) -> Self {
        match Self::find(network, call, line) {
            Ok(this) => this,
            Err(NoPlug::NotJoined) => pending().await,
            Err(NoPlug::OutsideHost(message)) => panic!("{message}"),
        }
    }

    pub(super) fn send(&self, packet: Payload) {
        let port = Arc::<HostPort>::clone(&self.port);
        self.machine.post(HostEffect::Packet(Crossing::new(port, Kind::Sent, packet)));
    }

    pub(super) async fn next_packet(&self) -> Payload {
        self.machine.wakers.await_packet(self.port.next_packet()).await
    }

    pub(super) async fn reply_to(&self, mut call: OpenCall) -> Payload {
        self.machine
            .wakers
            .await_packet(&mut call.reply)
            .await
            .expect("an open call keeps its sender")
    }
}

/// Sends and receives a host's packets on one network. [`Network::socket`] gives it.
///
/// A host has one inbox on each network, which its sockets share. Packets wait there until they are
/// read, or the host crashes.
///
/// ```
/// use kompics_testing::prelude::*;
///
/// #[derive(Clone, Debug)]
/// struct Ball { to: u8, hits: u8 }
///
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() -> Result<(), Failure> {
/// let mut tc = TestContext::strict();
/// let net = tc.network(|ball: &Ball| ball.to);
/// for id in [0, 1] {
///     let own = net.clone();
///     let player = tc.host(format!("player {id}"), move || {
///         let socket = own.socket();
///         async move {
///             let hits = if id == 0 { 0 } else { socket.recv().await.hits };
///             socket.send(Ball { to: 1 - id, hits: hits + 1 });
///         }
///     });
///     net.join_host(id, &player);
/// }
/// tc.body((expect(net.delivers_any()), expect(net.delivers_if(|ball| ball.hits == 2))));
/// tc.check().await?;
/// # Ok(()) }
/// ```
pub struct Socket<Packet> {
    network: NetworkLink,
    packet: PhantomData<fn(Packet) -> Packet>,
}

impl<Packet: Debug + Send + 'static> Socket<Packet> {
    /// Sends a packet to the address that the network's `route` gives. It never waits.
    #[track_caller]
    pub fn send(&self, packet: Packet) {
        if let Ok(plug) = Plug::find(&self.network, "send", Location::caller()) {
            plug.send(Box::new(packet));
        }
    }

    /// Waits for the next packet. Dropping the future loses none.
    ///
    /// # Panics
    ///
    /// Outside a host.
    #[track_caller]
    pub fn recv(&self) -> impl Future<Output = Packet> + Send + '_ {
        let line = Location::caller();
        async move { downcast(Plug::require(&self.network, "recv", line).await.next_packet().await) }
    }
}

impl<Packet> Clone for Socket<Packet> {
    fn clone(&self) -> Self {
        Self { network: self.network.clone(), packet: self.packet }
    }
}

impl<Packet> Debug for Socket<Packet> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Socket({})", self.network.place())
    }
}

/// # Hosts
impl<Packet, Address> Network<Packet, Address>
where
    Packet: Debug + Send + 'static,
    Address: PartialEq + Debug + Send + 'static,
{
    /// Makes a host a member, beside any components and plain tasks. A host or an address that joins
    /// twice makes the check `InvalidSpec`.
    #[track_caller]
    pub fn join_host(&self, address: Address, Host { machine, .. }: &Host) -> &Self {
        // Joining with the same port again is refused as it is for a component.
        let port = machine
            .devices
            .port_on(self.place())
            .unwrap_or_else(|| machine.add_port(self.link().reply_to));
        self.add(address, Arc::<HostPort>::clone(&port), port)
    }

    /// In a host that has joined: its [`Socket`]. Anywhere else the check is `InvalidSpec`.
    #[track_caller]
    pub fn socket(&self) -> Socket<Packet> {
        let network = self.link();
        _ = Plug::find(&network, "socket", Location::caller());
        Socket { network, packet: PhantomData }
    }
}
