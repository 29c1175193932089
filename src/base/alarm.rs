//! Waking a task at an instant of the wall clock, also when tokio's timers cannot.
//!
//! One thread serves every alarm of the process, as starting one costs more than a short check. It
//! ends soon after the last alarm is gone.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::{Duration, Instant};

use super::lock;

/// The longest that the thread sleeps. An alarm that is further off need not wake it.
const NAP: Duration = Duration::from_millis(100);

type Key = (Instant, u64);

struct Alarms {
    set: BTreeMap<Key, Waker>,
    /// How many have ever been set.
    count: u64,
    /// When the thread next looks, if it is running.
    next_look: Option<Instant>,
}

static ALARMS: Mutex<Alarms> =
    Mutex::new(Alarms { set: BTreeMap::new(), count: 0, next_look: None });
static CHANGED: Condvar = Condvar::new();

/// Dropping it cancels it.
#[derive(Default)]
pub(crate) struct Alarm(Option<(Key, Waker)>);

impl Alarm {
    /// Ready once `instant` has passed. The task may also be woken at an earlier call's instant.
    pub(crate) fn poll_until(&mut self, instant: Instant, cx: &Context<'_>) -> Poll<()> {
        let now = Instant::now();
        if now >= instant {
            return Poll::Ready(());
        }
        let is_set = self.0.as_ref().is_some_and(|((rings, _), waker)| {
            now < *rings && *rings <= instant && waker.will_wake(cx.waker())
        });
        if !is_set {
            *self = Self(Some((set(instant, cx.waker().clone()), cx.waker().clone())));
        }
        Poll::Pending
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        if let Some((key, _)) = &self.0 {
            let waker = lock(&ALARMS).set.remove(key);
            drop(waker);
        }
    }
}

fn set(instant: Instant, waker: Waker) -> Key {
    let mut alarms = lock(&ALARMS);
    alarms.count += 1;
    let key = (instant, alarms.count);
    alarms.set.insert(key, waker);
    match alarms.next_look {
        Some(look) if look <= instant => {}
        Some(_) => CHANGED.notify_one(),
        None => {
            let thread = thread::Builder::new().name("kompics-alarm".to_owned());
            thread.spawn(ring).expect("the thread that enforces time limits could not start");
            alarms.next_look = Some(Instant::now());
        }
    }
    key
}

fn ring() {
    let (mut alarms, mut last_count) = (lock(&ALARMS), 0);
    while !alarms.set.is_empty() || alarms.count != last_count {
        let now = Instant::now();
        let first = alarms.set.first_key_value().map_or(now + NAP, |((rings, _), _)| *rings);
        if first <= now {
            let due = alarms.set.pop_first();
            drop(alarms);
            due.into_iter().for_each(|(_, waker)| waker.wake());
            alarms = lock(&ALARMS);
        } else {
            let nap = NAP.min(first - now);
            (last_count, alarms.next_look) = (alarms.count, Some(now + nap));
            alarms = CHANGED.wait_timeout(alarms, nap).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
    alarms.next_look = None;
}
