//! How far a group or an exchange has got.

use std::sync::{Arc, Mutex};

use super::pairing::Pairing;
use crate::base::Payload;

/// An entry in the list of requests, and the lock that it points to.
const REQUEST_BYTES: usize = 56;

/// What a group or an exchange has taken.
#[derive(Clone, Default)]
pub(super) struct Taken {
    pub(super) pairing: Pairing,
    /// An exchange's members: its requests so far, with their serial numbers.
    pub(super) requests: Vec<(u64, Arc<Mutex<Payload>>)>,
}

#[derive(Clone, Default)]
pub(super) enum Progress {
    #[default]
    Untouched,
    Partial(Arc<Taken>),
    Complete,
}

impl Taken {
    /// The copies of the requests are the user's, and are left out.
    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + self.pairing.bytes() + self.requests.capacity() * REQUEST_BYTES
    }
}

impl Progress {
    pub(super) fn taken(&self) -> Option<&Taken> {
        match self {
            Self::Partial(taken) => Some(taken),
            Self::Untouched | Self::Complete => None,
        }
    }

    pub(super) fn is_complete(&self) -> bool {
        matches!(self, Self::Complete)
    }

    /// Changes what was taken, which is copied only if another reading shares it.
    pub(super) fn grow(&mut self, members: usize, change: impl FnOnce(&mut Taken)) {
        let mut taken = match std::mem::take(self) {
            Self::Partial(taken) => taken,
            Self::Untouched | Self::Complete => Arc::default(),
        };
        change(Arc::make_mut(&mut taken));
        *self = if taken.pairing.len() == members { Self::Complete } else { Self::Partial(taken) };
    }

    pub(super) fn hash(&self) -> u64 {
        match self {
            Self::Untouched => 0,
            Self::Complete => 1,
            Self::Partial(taken) => taken
                .requests
                .iter()
                .fold(taken.pairing.hash(), |hash, (serial, _)| hash.rotate_left(7) ^ serial),
        }
    }

    pub(super) fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Partial(a), Self::Partial(b)) => {
                let same_requests =
                    || a.requests.iter().map(|it| it.0).eq(b.requests.iter().map(|it| it.0));
                Arc::ptr_eq(a, b) || (same_requests() && a.pairing.is_like(&b.pairing))
            }
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}
