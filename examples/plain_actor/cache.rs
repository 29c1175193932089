//! A read-through cache as a hand-written actor with a handle. It depends on tokio alone.

use std::collections::HashMap;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

pub const TIME_TO_LIVE: Duration = Duration::from_secs(60);

pub type Key = &'static str;

/// What the cache asks of the store behind it.
#[derive(Debug)]
pub struct Load {
    pub key: Key,
    pub reply: oneshot::Sender<u32>,
}

#[derive(Debug)]
pub enum Message {
    Get { key: Key, reply: oneshot::Sender<Option<u32>> },
    Invalidate { key: Key },
}

/// A mistake to build in, for the specs to catch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    /// A hit renews the entry, so a popular value is never reloaded.
    HitRenewsEntry,
    /// When the store fails, the caller gets no reply.
    NoReplyOnFailure,
    IgnoresInvalidation,
}

pub struct Cache {
    inbox: mpsc::Receiver<Message>,
    store: mpsc::Sender<Load>,
    entries: HashMap<Key, Entry>,
    bug: Option<Bug>,
}

struct Entry {
    value: u32,
    expires: Instant,
}

impl Cache {
    pub fn new(
        inbox: mpsc::Receiver<Message>,
        store: mpsc::Sender<Load>,
        bug: Option<Bug>,
    ) -> Self {
        Self { inbox, store, entries: HashMap::new(), bug }
    }

    /// Serves until every sender is gone.
    pub async fn run(mut self) {
        while let Some(message) = self.inbox.recv().await {
            match message {
                Message::Get { key, reply } => {
                    let value = self.get(key).await;
                    if value.is_some() || self.bug != Some(Bug::NoReplyOnFailure) {
                        // The caller may have stopped waiting.
                        let _ = reply.send(value);
                    }
                }
                Message::Invalidate { .. } if self.bug == Some(Bug::IgnoresInvalidation) => {}
                Message::Invalidate { key } => drop(self.entries.remove(key)),
            }
        }
    }

    async fn get(&mut self, key: Key) -> Option<u32> {
        let now = Instant::now();
        if let Some(entry) = self.entries.get_mut(key).filter(|entry| now < entry.expires) {
            if self.bug == Some(Bug::HitRenewsEntry) {
                entry.expires = now + TIME_TO_LIVE;
            }
            return Some(entry.value);
        }
        let (reply, loaded) = oneshot::channel();
        self.store.send(Load { key, reply }).await.ok()?;
        let value = loaded.await.ok()?;
        self.entries.insert(key, Entry { value, expires: now + TIME_TO_LIVE });
        Some(value)
    }
}

#[derive(Clone)]
pub struct CacheHandle {
    sender: mpsc::Sender<Message>,
}

impl CacheHandle {
    /// Spawns the actor.
    pub fn new(store: mpsc::Sender<Load>, bug: Option<Bug>) -> Self {
        let (sender, inbox) = mpsc::channel(8);
        tokio::spawn(Cache::new(inbox, store, bug).run());
        Self { sender }
    }

    /// `None` if the store has failed.
    pub async fn get(&self, key: Key) -> Option<u32> {
        let (reply, value) = oneshot::channel();
        self.send(Message::Get { key, reply }).await;
        value.await.expect("the cache replies to every request")
    }

    pub async fn invalidate(&self, key: Key) {
        self.send(Message::Invalidate { key }).await;
    }

    async fn send(&self, message: Message) {
        self.sender.send(message).await.expect("the cache outlives its handles");
    }
}
