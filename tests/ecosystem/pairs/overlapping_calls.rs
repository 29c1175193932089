//! Calls share one connection. Each gets its own response, in any order, and a repeat is ignored.

use std::collections::BTreeMap;

use kompics_testing::prelude::*;
use tokio::sync::mpsc::{Receiver, Sender, channel};
use tokio::sync::oneshot;

use super::soon;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    AnswersTheOldestCall,
    OneCallAtATime,
    ReusesAnId,
    PanicsOnARepeatedResponse,
}

pub const BUGS: &[Bug] = &[
    Bug::AnswersTheOldestCall,
    Bug::OneCallAtATime,
    Bug::ReusesAnId,
    Bug::PanicsOnARepeatedResponse,
];

/// A request or a response, with its id.
type Frame = (u32, char);

struct Client(Sender<(char, oneshot::Sender<char>)>);

impl Client {
    fn connect(requests: Sender<Frame>, mut responses: Receiver<Frame>, bug: Option<Bug>) -> Self {
        let (sender, mut calls) = channel::<(char, oneshot::Sender<char>)>(8);
        let (mut waiting, mut id) = (BTreeMap::new(), 0);
        tokio::spawn(async move {
            loop {
                let has_room = waiting.is_empty() || bug != Some(Bug::OneCallAtATime);
                tokio::select! {
                    Some((key, reply)) = calls.recv(), if has_room => {
                        waiting.insert(id, reply);
                        let _ = requests.send((id, key)).await;
                        id += u32::from(bug != Some(Bug::ReusesAnId));
                    }
                    Some((id, value)) = responses.recv() => {
                        let reply = match bug {
                            Some(Bug::AnswersTheOldestCall) => waiting.pop_first().map(|it| it.1),
                            Some(Bug::PanicsOnARepeatedResponse) => Some(waiting.remove(&id).unwrap()),
                            _ => waiting.remove(&id),
                        };
                        let _ = reply.map(|reply| reply.send(value));
                    }
                    else => break,
                }
            }
        });
        Self(sender)
    }

    async fn get(&self, key: char) -> Option<char> {
        let (reply, value) = oneshot::channel();
        self.0.send((key, reply)).await.ok()?;
        value.await.ok()
    }
}

pub async fn with_spec(bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let ((request_tx, requests), (responses, response_rx)) = (channel(8), channel(8));
    let client = tc.handle("client", Client::connect(request_tx, response_rx, bug));
    let (requests, responses) = (tc.output("requests", requests), tc.input("responses", responses));
    let [a, b] = ['a', 'b'].map(|key| client.call(async move |client| client.get(key).await));
    tc.body((
        (a.start(), expect(requests.sends((0, 'a')))),
        (b.start(), expect(requests.sends((1, 'b')))),
        [(1, 'B'), (1, 'B'), (0, 'A')].map(|response| trigger(&responses, response)),
        (expect(b.returns(Some('B'))), expect(a.returns(Some('A')))),
    ));
    tc.check().await
}

pub async fn by_hand(bug: Option<Bug>) {
    let ((request_tx, mut requests), (responses, response_rx)) = (channel(8), channel(8));
    let client = Client::connect(request_tx, response_rx, bug);
    let server = async {
        assert_eq!(requests.recv().await, Some((0, 'a')));
        assert_eq!(requests.recv().await, Some((1, 'b')));
        for response in [(1, 'B'), (1, 'B'), (0, 'A')] {
            responses.send(response).await.unwrap();
        }
    };
    let (a, b, ()) = soon(async { tokio::join!(client.get('a'), client.get('b'), server) }).await;
    assert_eq!((a, b), (Some('A'), Some('B')));
}
