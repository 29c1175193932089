//! The store's storage under turmoil. The benchmark crashes no server, so a sync only takes time.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use raft_store::store::{Files, Storage};

#[derive(Clone, Default)]
pub struct MemoryDisk(Arc<Mutex<Files>>);

impl Storage for MemoryDisk {
    fn read<T>(&self, read: impl FnOnce(&Files) -> T) -> T {
        read(&self.0.lock().unwrap())
    }

    fn write(&self, write: impl FnOnce(&mut Files)) {
        write(&mut self.0.lock().unwrap());
    }

    async fn sync(&self) {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}
