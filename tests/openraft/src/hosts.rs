//! The store's transport and storage, as the library provides them.

use kompics_testing::{Disk, Rpc};

use crate::store::{Files, Id, Reply, Request, Storage, Transport};

impl Transport for Rpc<Id, Request, Reply> {
    async fn call(&self, to: Id, request: Request) -> Reply {
        Rpc::call(self, to, request).await
    }

    async fn accept(&self) -> (Request, impl FnOnce(Reply) + Send + 'static) {
        let (request, responder) = Rpc::accept(self).await;
        (request, move |reply| responder.reply(reply))
    }
}

impl Storage for Disk<Files> {
    fn read<T>(&self, read: impl FnOnce(&Files) -> T) -> T {
        Disk::read(self, read)
    }

    #[track_caller]
    fn write(&self, write: impl FnOnce(&mut Files)) {
        Disk::write(self, write);
    }

    async fn sync(&self) {
        Disk::sync(self).await;
    }
}
