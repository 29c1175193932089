//! The tracked futures of one run.

use std::mem;
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, ThreadId};

use tokio::task::LocalSet;

use super::census::Census;
use super::ready_queue::{ReadyQueue, Ticket};
use super::wakers::{MainWaker, WakeMark};
use crate::awaits::{Entrant, Turnstile};
use crate::base::{FastMap, PortInfo, lock};
use crate::choice::{Choice, MessageId, Offer};

/// The turnstile of a simulation.
pub(super) struct Lineup {
    roster: Arc<Mutex<Roster>>,
    census: Mutex<Census>,
    main: Arc<MainWaker>,
    local_mark: Arc<WakeMark>,
}

#[derive(Default)]
struct Roster {
    /// By key.
    members: FastMap<u32, Member>,
    /// Those of the futures that are gone too, as a panic drops its future before it is reported.
    names: FastMap<u32, Arc<PortInfo>>,
    ready: ReadyQueue,
}

struct Member {
    future: Arc<dyn Entrant>,
    rank: usize,
    turns: u32,
    is_ready: bool,
}

impl Lineup {
    pub(super) fn new(main: &Arc<MainWaker>) -> Arc<Self> {
        let (roster, census) = Default::default();
        Arc::new(Self { roster, census, main: Arc::clone(main), local_mark: WakeMark::new(main) })
    }

    /// The next turn of each ready future, up to `breadth` of how many there are.
    pub(super) fn offers(&self, breadth: impl FnOnce(usize) -> usize) -> Vec<Offer> {
        let Roster { members, ready, .. } = &mut *lock(&self.roster);
        let count = breadth(ready.len());
        let turn = |key| MessageId { number: members[&key].turns, channel: key };
        ready.keys().take(count).map(|key| Offer::of(Choice::Deliver(turn(key)))).collect()
    }

    /// Takes a ready future out of the line, for its turn.
    pub(super) fn take(&self, key: u32) -> Option<Arc<dyn Entrant>> {
        let roster = &mut *lock(&self.roster);
        let member = roster.members.get_mut(&key)?;
        (member.turns, member.is_ready) = (member.turns + 1, false);
        roster.ready.take_for_turn(key);
        Some(Arc::clone(&member.future))
    }

    pub(super) fn has_ready(&self) -> bool {
        lock(&self.roster).ready.len() > 0
    }

    /// Whether the body is the only tracked future that there has been.
    pub(super) fn has_only_had_body(&self) -> bool {
        lock(&self.roster).names.len() <= 1
    }

    pub(super) fn name_of(&self, key: u32) -> Option<String> {
        Some(lock(&self.roster).names.get(&key)?.to_string())
    }

    /// The futures that have not ended, the oldest first.
    pub(super) fn names(&self) -> Vec<String> {
        let roster = lock(&self.roster);
        let mut members: Vec<_> = roster.members.values().collect();
        members.sort_by_key(|it| it.rank);
        members.iter().map(|it| it.future.actor().place.to_string()).collect()
    }

    /// `carriers` is how many tasks have polled tracked futures since the runtime was last idle.
    pub(super) fn note_idle(&self, carriers: usize) {
        lock(&self.census).note_idle(carriers);
    }

    pub(super) fn has_seen_untracked(&self) -> bool {
        lock(&self.census).has_seen_untracked()
    }

    /// Has the tasks that `local` gets from now on wake the main future.
    pub(super) fn watch_local(&self, local: &mut LocalSet) {
        let waker = Waker::from(Arc::clone(&self.local_mark));
        _ = Pin::new(local).poll(&mut Context::from_waker(&waker));
    }

    pub(super) fn has_local_work(&self) -> bool {
        self.local_mark.is_set()
    }

    /// Polls `local` if it has been woken. It is ready when it has no tasks.
    pub(super) fn poll_local(&self, local: &mut LocalSet) -> Option<Poll<()>> {
        let waker = self.local_mark.take()?;
        lock(&self.census).begin_local_poll();
        let polled = Pin::new(local).poll(&mut Context::from_waker(&waker));
        lock(&self.census).end_local_poll();
        Some(polled)
    }

    /// Lets go of the futures, whose wakers may hold this.
    pub(super) fn clear(&self) {
        let _roster = mem::take(&mut *lock(&self.roster));
    }
}

impl Turnstile for Lineup {
    fn admit(&self, future: Arc<dyn Entrant>) -> Waker {
        let key = future.actor().key;
        let roster = &mut *lock(&self.roster);
        let rank = roster.names.len();
        roster.names.insert(key, Arc::clone(&future.actor().place));
        roster.members.insert(key, Member { future, rank, turns: 0, is_ready: false });
        roster.put_in_line(key);
        let (roster, main) = (Arc::downgrade(&self.roster), Arc::clone(&self.main));
        Arc::new(MemberWaker { roster, key, main, thread: thread::current().id() }).into()
    }

    fn dismiss(&self, key: u32) {
        let roster = &mut *lock(&self.roster);
        if roster.members.remove(&key).is_some_and(|it| it.is_ready) {
            roster.ready.remove(key);
        }
    }

    fn has_rivals(&self) -> bool {
        self.has_ready() || self.has_local_work() || {
            let census = lock(&self.census);
            census.has_seen_untracked() || census.has_new_tasks()
        }
    }

    fn note_turn_end(&self) {
        lock(&self.census).note_turn_end();
    }

    fn counts_current_task(&self) -> bool {
        !lock(&self.census).is_in_local_set()
    }
}

impl Roster {
    fn put_in_line(&mut self, key: u32) {
        if let Some(member) = self.members.get_mut(&key).filter(|it| !it.is_ready) {
            member.is_ready = true;
            self.ready.push(Ticket { key, rank: member.rank });
        }
    }
}

/// Puts a future in line.
struct MemberWaker {
    roster: Weak<Mutex<Roster>>,
    key: u32,
    main: Arc<MainWaker>,
    /// That of the run.
    thread: ThreadId,
}

impl Wake for MemberWaker {
    fn wake(self: Arc<Self>) {
        if let Some(roster) = self.roster.upgrade() {
            lock(&roster).put_in_line(self.key);
        }
        // The runtime may be asleep, or about to let time pass.
        if thread::current().id() != self.thread {
            self.main.notify();
        }
    }
}
