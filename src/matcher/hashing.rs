//! Hash tables for keys that are positions, addresses or hashes, and so need no SipHash.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasherDefault, Hasher};

use crate::base::StableHash;

pub(super) type FastMap<K, V> = HashMap<K, V, BuildHasherDefault<WordHasher>>;
pub(super) type FastSet<K> = HashSet<K, BuildHasherDefault<WordHasher>>;

pub(super) struct WordHasher(StableHash);

impl Default for WordHasher {
    fn default() -> Self {
        Self(StableHash::new())
    }
}

impl Hasher for WordHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|byte| self.write_u64((*byte).into()));
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = self.0.with(word);
    }

    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    fn finish(&self) -> u64 {
        self.0.finish()
    }
}
