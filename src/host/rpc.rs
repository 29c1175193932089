//! Requests and replies between hosts.

use std::fmt::{self, Debug};
use std::ops::Deref;
use std::panic::Location;
use std::sync::{Arc, Mutex};

use super::socket::Plug;
use crate::base::{Event, Payload, downcast, lock, view};
use crate::cluster::{Network, NetworkLink};
use crate::context::TestContext;

/// Calls between hosts, over a [`Network`] that it derefs to. So every fault of a network applies to
/// its requests and its replies. [`TestContext::rpc`] makes one.
///
/// ```
/// use kompics_testing::prelude::*;
///
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() -> Result<(), Failure> {
/// let mut tc = TestContext::strict();
/// let rpc = tc.rpc::<&str, u32, u32>();
/// let (serving, calling) = (rpc.clone(), rpc.clone());
/// let server = tc.host("server", move || {
///     let rpc = serving.clone();
///     async move {
///         loop {
///             let (number, responder) = rpc.accept().await;
///             responder.reply(2 * number);
///         }
///     }
/// });
/// let client = tc.host("client", move || {
///     let doubled = calling.call("server", 21);
///     async move { assert_eq!(doubled.await, 42) }
/// });
/// rpc.join_host("server", &server).join_host("client", &client);
/// tc.allow(rpc.delivers_any()).body(client.exited().eventually());
/// tc.check().await?;
/// # Ok(()) }
/// ```
pub struct Rpc<Address, Request, Reply>(Network<RpcPacket<Address, Request, Reply>, Address>);

impl<Address, Request, Reply> Rpc<Address, Request, Reply>
where
    Address: Clone + PartialEq + Debug + Send + 'static,
    Request: Clone + Debug + Send + 'static,
    Reply: Debug + Send + 'static,
{
    /// In a host: sends a request, and waits for its reply.
    ///
    /// If either is lost it waits for ever, so wrap it in a `timeout`. A reply never reaches another
    /// call, or another boot.
    ///
    /// # Panics
    ///
    /// Outside a host.
    #[track_caller]
    pub fn call(
        &self,
        to: Address,
        request: Request,
    ) -> impl Future<Output = Reply> + Send + use<Address, Request, Reply> {
        let (network, line) = (self.0.clone(), Location::caller());
        async move {
            let plug = Plug::require(&network.link(), "call", line).await;
            let (from, open) = (network.address_of(&*plug.port), plug.port.open_call());
            let (call, body) = (open.number, RpcBody::<_, Reply>::Request(request));
            plug.send(Box::new(RpcPacket { from, to, call, body }));
            let answer: RpcPacket<Address, Request, Reply> = downcast(plug.reply_to(open).await);
            let RpcBody::Reply(reply) = answer.body else {
                unreachable!("only a reply ends a call")
            };
            lock(&reply).take().expect("a call takes one reply, and then ends")
        }
    }

    /// In a host: waits for the next request. Dropping the future loses none.
    ///
    /// # Panics
    ///
    /// Outside a host.
    #[track_caller]
    pub fn accept(
        &self,
    ) -> impl Future<Output = (Request, Responder<Reply>)> + Send + use<Address, Request, Reply>
    {
        let (network, line) = (self.0.link(), Location::caller());
        async move {
            let packet = Plug::require(&network, "accept", line).await.next_packet().await;
            let RpcPacket::<Address, Request, Reply> { from, to, call, body } = downcast(packet);
            let RpcBody::Request(request) = body else { unreachable!("a reply goes to its call") };
            let wrap = move |reply| {
                let body = RpcBody::<Request, _>::Reply(Arc::new(Mutex::new(Some(reply))));
                Box::new(RpcPacket { from: to, to: from, call, body }) as _
            };
            (request, Responder { network, wrap: Mutex::new(Box::new(wrap)) })
        }
    }
}

impl<Address, Request, Reply> Deref for Rpc<Address, Request, Reply> {
    type Target = Network<RpcPacket<Address, Request, Reply>, Address>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<Address, Request, Reply> Clone for Rpc<Address, Request, Reply> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<Address, Request, Reply> Debug for Rpc<Address, Request, Reply> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Rpc").field(&self.0).finish()
    }
}

/// The way back to the caller of one request. If it is dropped, that call gets no reply.
#[must_use = "the caller waits until it gets a `reply`"]
pub struct Responder<Reply> {
    network: NetworkLink,
    /// Makes the packet. The lock only makes it `Sync`.
    wrap: Mutex<Box<dyn FnOnce(Reply) -> Payload + Send>>,
}

impl<Reply> Responder<Reply> {
    /// In a host: sends the reply. It never waits.
    #[track_caller]
    pub fn reply(self, reply: Reply) {
        if let Ok(plug) = Plug::find(&self.network, "reply", Location::caller()) {
            let wrap = self.wrap.into_inner().expect("it is never locked");
            plug.send(wrap(reply));
        }
    }
}

impl<Reply> Debug for Responder<Reply> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Responder").finish_non_exhaustive()
    }
}

/// A request or a reply of an [`Rpc`], as the patterns of its network see it.
///
/// ```
/// # use kompics_testing::prelude::*;
/// let mut tc = TestContext::strict();
/// let rpc = tc.rpc::<u8, &str, u32>();
/// tc.may_drop(rpc.delivers_if(|packet| packet.request() == Some(&"get")));
/// tc.may_duplicate(rpc.delivers_if(|packet| *packet.to() == 0 && packet.is_reply()));
/// ```
pub struct RpcPacket<Address, Request, Reply> {
    from: Address,
    to: Address,
    /// Its number among the caller's calls.
    call: u64,
    body: RpcBody<Request, Reply>,
}

enum RpcBody<Request, Reply> {
    Request(Request),
    /// A reply and its duplicate share one value, as only one of them can end the call.
    Reply(Arc<Mutex<Option<Reply>>>),
}

impl<Address, Request, Reply> RpcPacket<Address, Request, Reply> {
    /// The address of its sender.
    pub fn from(&self) -> &Address {
        &self.from
    }

    /// The address that it goes to.
    pub fn to(&self) -> &Address {
        &self.to
    }

    /// The request, unless it is a reply.
    pub fn request(&self) -> Option<&Request> {
        if let RpcBody::Request(request) = &self.body { Some(request) } else { None }
    }

    /// Whether it is a reply.
    pub fn is_reply(&self) -> bool {
        matches!(self.body, RpcBody::Reply(_))
    }

    /// Whether it is a reply that `predicate` accepts. A duplicate of a reply that its call has
    /// taken is none.
    pub fn is_reply_and(&self, predicate: impl FnOnce(&Reply) -> bool) -> bool {
        matches!(&self.body, RpcBody::Reply(reply) if lock(reply).as_ref().is_some_and(predicate))
    }
}

impl<Address: Clone, Request: Clone, Reply> Clone for RpcPacket<Address, Request, Reply> {
    fn clone(&self) -> Self {
        let body = match &self.body {
            RpcBody::Request(request) => RpcBody::Request(request.clone()),
            RpcBody::Reply(reply) => RpcBody::Reply(Arc::clone(reply)),
        };
        Self { from: self.from.clone(), to: self.to.clone(), call: self.call, body }
    }
}

/// A report has its own columns for the two ends.
impl<Address, Request: Debug, Reply: Debug> Debug for RpcPacket<Address, Request, Reply> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.body {
            RpcBody::Request(request) => request.fmt(f),
            RpcBody::Reply(reply) => match &*lock(reply) {
                Some(reply) => f.write_str("reply ").and_then(|()| reply.fmt(f)),
                None => f.write_str("the same reply again"),
            },
        }
    }
}

/// # Calls between hosts
impl TestContext {
    /// An [`Rpc`], whose hosts join it by [`join_host`](Network::join_host). A call to an address
    /// that no host has fails the check as `Channel`.
    #[track_caller]
    pub fn rpc<Address, Request, Reply>(&mut self) -> Rpc<Address, Request, Reply>
    where
        Address: Clone + PartialEq + Debug + Send + 'static,
        Request: Clone + Debug + Send + 'static,
        Reply: Debug + Send + 'static,
    {
        let reply_to = |packet: &dyn Event| {
            let packet: &RpcPacket<Address, Request, Reply> = view(packet);
            packet.is_reply().then_some(packet.call)
        };
        Rpc(self.add_network(|packet: &RpcPacket<Address, _, _>| packet.to.clone(), reply_to))
    }
}
