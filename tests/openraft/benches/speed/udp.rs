//! The store's transport under turmoil.
//!
//! A datagram holds only the key of its message in a shared table, so turmoil pays for no
//! serialisation, and for no connections.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};

use raft_store::store::{Id, Reply, Request, Transport};
use tokio::sync::oneshot;
use turmoil::net::UdpSocket;

const PORT: u16 = 9000;

/// The caller's end of a call travels with the request, and back with the reply.
enum Message {
    Request(Request, oneshot::Sender<Reply>),
    Reply(Reply, oneshot::Sender<Reply>),
}

#[derive(Clone, Default)]
pub struct Messages(Arc<Mutex<Vec<Option<Message>>>>);

impl Messages {
    fn put(&self, message: Message) -> usize {
        let mut table = self.0.lock().unwrap();
        table.push(Some(message));
        table.len() - 1
    }

    fn take(&self, key: usize) -> Message {
        self.0.lock().unwrap()[key].take().expect("turmoil copies no datagram")
    }
}

pub fn address(cluster: u8, id: Id) -> IpAddr {
    Ipv4Addr::new(192, 168, cluster, id + 1).into()
}

/// Replies only arrive while some task waits in `accept`.
#[derive(Clone)]
pub struct Udp {
    cluster: u8,
    socket: Arc<UdpSocket>,
    messages: Messages,
}

impl Udp {
    pub async fn bind(cluster: u8, messages: Messages) -> std::io::Result<Self> {
        let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, PORT)).await?;
        Ok(Self { cluster, socket: Arc::new(socket), messages })
    }

    fn send(&self, to: SocketAddr, message: Message) {
        let key = self.messages.put(message);
        self.socket.try_send_to(&key.to_le_bytes(), to).expect("the address is known");
    }
}

impl Transport for Udp {
    async fn call(&self, to: Id, request: Request) -> Reply {
        let (caller, reply) = oneshot::channel();
        self.send((address(self.cluster, to), PORT).into(), Message::Request(request, caller));
        match reply.await {
            Ok(reply) => reply,
            // The server has crashed, which a caller cannot know.
            Err(_) => std::future::pending().await,
        }
    }

    async fn accept(&self) -> (Request, impl FnOnce(Reply) + Send + 'static) {
        loop {
            let mut key = [0; size_of::<usize>()];
            let (_, from) = self.socket.recv_from(&mut key).await.expect("the socket is open");
            match self.messages.take(usize::from_le_bytes(key)) {
                Message::Request(request, caller) => {
                    let udp = self.clone();
                    return (request, move |reply| udp.send(from, Message::Reply(reply, caller)));
                }
                // The caller may have timed out.
                Message::Reply(reply, caller) => drop(caller.send(reply)),
            }
        }
    }
}
