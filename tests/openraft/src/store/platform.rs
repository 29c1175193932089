//! What a node needs from its machine, so that the same nodes run as hosts and under turmoil.

use super::{Files, Id, Reply, Request};

pub trait Transport: Clone + Send + Sync + 'static {
    /// Waits for ever if the request or its reply is lost.
    fn call(&self, to: Id, request: Request) -> impl Future<Output = Reply> + Send;

    /// The next request, and the function that answers it.
    fn accept(&self) -> impl Future<Output = (Request, impl FnOnce(Reply) + Send + 'static)>;
}

pub trait Storage: Clone + Send + Sync + 'static {
    fn read<T>(&self, read: impl FnOnce(&Files) -> T) -> T;

    fn write(&self, write: impl FnOnce(&mut Files));

    /// Makes the writes before it survive a crash.
    fn sync(&self) -> impl Future<Output = ()> + Send;
}
