//! A value with async methods, which calls share or have to themselves.

use std::any::Any;
use std::fmt::{self, Debug};
use std::future::ready;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use futures::FutureExt;
use tokio::sync::{OwnedRwLockReadGuard, OwnedRwLockWriteGuard, RwLock};
use tokio::task::unconstrained;

use super::call::Call;
use super::tracker::{Runs, Tracker};
use crate::base::{Identity, Payload, PortInfo, catch, lock};
use crate::component::Fault;
use crate::context::TestContext;
use crate::scheduler::{Role, Start};
use crate::world::Part;

/// A client, an actor's handle, or anything else with async methods, from
/// [`TestContext::handle`]. The context owns the value, so dropping this changes nothing.
pub struct Handle<H>(Arc<Shared<H>>);

struct Shared<H> {
    place: Arc<PortInfo>,
    tracker: Tracker,
    calls: AtomicUsize,
    /// Kept apart from the value, as a `RwLock<H>` would need `H: Sync` for `call_mut` too.
    turn: Arc<RwLock<()>>,
    value: Arc<Mutex<HandleValue<H>>>,
}

type Erased = Box<dyn Any + Send>;

enum HandleValue<H> {
    Owned(H),
    /// An `Arc<H>`, and the way to get the value out of it.
    Shared(Erased, fn(Erased) -> Option<H>),
    /// A `call_mut` has it.
    Lent,
    Dropped,
}

impl<H> HandleValue<H> {
    fn give_up(slot: &Mutex<Self>) -> Self {
        std::mem::replace(&mut *lock(slot), Self::Dropped)
    }
}

/// What `call` asks of a value, under a name that lets the compiler say what to do without it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not `Sync`, so calls cannot share it",
    note = "use `call_mut`, which has the value to itself"
)]
pub trait Shareable: Sync {}

#[diagnostic::do_not_recommend]
impl<H: Sync> Shareable for H {}

const DROPPING: &str = "in `Drop`";
const HAS_TURN: &str = "a call gets its turn only while the context has the value";

impl<H: Send + 'static> Handle<H> {
    /// Describes a call that may overlap with others.
    ///
    /// `call` is cloned for each start, and gets a guard that dereferences to the value, which
    /// must be `Sync`. A method that takes `&mut self` needs [`call_mut`](Self::call_mut).
    #[track_caller]
    pub fn call<T, F>(
        &self,
        call: impl FnOnce(HandleRef<H>) -> F + Clone + Send + 'static,
    ) -> Call<T>
    where
        H: Shareable,
        T: Debug + Send + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        self.describe(call, Shared::share)
    }

    /// Describes a call that has the value to itself. It waits for the calls that started earlier,
    /// and later ones wait for it.
    #[track_caller]
    pub fn call_mut<T, F>(
        &self,
        call: impl FnOnce(HandleMut<H>) -> F + Clone + Send + 'static,
    ) -> Call<T>
    where
        T: Debug + Send + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        self.describe(call, Shared::lend)
    }

    #[track_caller]
    fn describe<G: Send + 'static, A, T, F>(
        &self,
        call: impl FnOnce(G) -> F + Clone + Send + 'static,
        acquire: fn(Arc<Shared<H>>) -> A,
    ) -> Call<T>
    where
        A: Future<Output = G> + Send + 'static,
        T: Debug + Send + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        let (shared, call) = (Arc::clone(&self.0), Mutex::new(call));
        let (number, owner) =
            (shared.calls.fetch_add(1, Ordering::Relaxed) + 1, &shared.place.owner);
        let place = PortInfo::of(Identity::plain(
            owner.runtime,
            owner.party,
            format!("{owner} call {number}"),
        ));
        let runs = Runs::new(place, shared.tracker.clone());
        let begin = move || {
            // It queues for the value now, as an exploration may give a later call its turn first.
            let mut turn = Box::pin(unconstrained(acquire(Arc::clone(&shared))));
            let turn = match (&mut turn).now_or_never() {
                Some(guard) => ready(guard).left_future(),
                None => turn.right_future(),
            };
            let call = turn.then(lock(&call).clone());
            call.map(|output| Box::new(output) as Payload).boxed()
        };
        Call::new(runs, Arc::new(begin), Location::caller())
    }
}

impl<H: Send + 'static> Shared<H> {
    async fn share(self: Arc<Self>) -> HandleRef<H>
    where
        H: Sync,
    {
        let turn = Arc::clone(&self.turn).read_owned().await;
        let mut slot = lock(&self.value);
        let value = match std::mem::replace(&mut *slot, HandleValue::Dropped) {
            HandleValue::Owned(value) => Arc::new(value),
            HandleValue::Shared(value, _) => *value.downcast().expect("it holds its own type"),
            HandleValue::Lent | HandleValue::Dropped => panic!("{HAS_TURN}"),
        };
        let unshare = |value: Erased| Arc::into_inner(*value.downcast::<Arc<H>>().ok()?);
        *slot = HandleValue::Shared(Box::new(Arc::clone(&value)), unshare);
        HandleRef { value, _turn: turn }
    }

    async fn lend(self: Arc<Self>) -> HandleMut<H> {
        let turn = Arc::clone(&self.turn).write_owned().await;
        let value = match std::mem::replace(&mut *lock(&self.value), HandleValue::Lent) {
            HandleValue::Owned(value) => Some(value),
            HandleValue::Shared(value, unshare) => unshare(value),
            HandleValue::Lent | HandleValue::Dropped => None,
        };
        HandleMut { value: Some(value.expect(HAS_TURN)), home: self, _turn: turn }
    }
}

impl<H: Send + 'static> Part for Shared<H> {
    fn place(&self) -> &Arc<PortInfo> {
        &self.place
    }

    fn is_plain(&self) -> bool {
        true
    }

    fn holds_code(&self) -> bool {
        true
    }

    fn wind_down(&self) {
        let (turn, value) = (Arc::clone(&self.turn), Arc::clone(&self.value));
        // After the calls that are under way or wait for their turn.
        let task = turn.write_owned().map(move |_turn| {
            drop(HandleValue::give_up(&value));
            Ok(())
        });
        self.tracker.track(task.boxed(), &self.place, Role::Plain, Start::Now, DROPPING);
    }

    fn close(&self) -> Option<Fault> {
        let value = HandleValue::give_up(&self.value);
        let panic = catch(|| drop(value)).err()?;
        Some(Fault::panicked(&self.place.owner, DROPPING.to_owned(), panic))
    }
}

/// A [call](Handle::call)'s shared access to the value of a [`Handle`].
pub struct HandleRef<H> {
    // First, so that it is dropped before the next call gets its turn.
    value: Arc<H>,
    _turn: OwnedRwLockReadGuard<()>,
}

/// A [call](Handle::call_mut)'s sole access to the value of a [`Handle`].
pub struct HandleMut<H> {
    /// `None` only while this is dropped.
    value: Option<H>,
    home: Arc<Shared<H>>,
    _turn: OwnedRwLockWriteGuard<()>,
}

impl<H> Deref for HandleRef<H> {
    type Target = H;

    fn deref(&self) -> &H {
        &self.value
    }
}

impl<H> Deref for HandleMut<H> {
    type Target = H;

    fn deref(&self) -> &H {
        self.value.as_ref().expect(HAS_TURN)
    }
}

impl<H> DerefMut for HandleMut<H> {
    fn deref_mut(&mut self) -> &mut H {
        self.value.as_mut().expect(HAS_TURN)
    }
}

impl<H> Drop for HandleMut<H> {
    fn drop(&mut self) {
        let mut slot = lock(&self.home.value);
        if let Some(value) = self.value.take_if(|_| matches!(*slot, HandleValue::Lent)) {
            *slot = HandleValue::Owned(value);
        }
    }
}

/// # Calls
impl TestContext {
    /// Takes a value whose async methods the spec is to [`call`](Handle::call). It need not be
    /// `Clone`, and is dropped with the context.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// #[derive(Default)]
    /// struct Register(u32);
    ///
    /// impl Register {
    ///     async fn get(&self) -> u32 { self.0 }
    ///     async fn set(&mut self, value: u32) { self.0 = value }
    /// }
    /// # fn main() { with_context(|tc| {
    /// let register = tc.handle("register", Register::default());
    /// let get = register.call(async |r| r.get().await);
    /// let set = register.call_mut(async |mut r| r.set(7).await);
    /// tc.body((get.gives(0), set.gives(()), get.gives(7)));
    /// # }) }
    /// ```
    pub fn handle<H: Send + 'static>(&mut self, name: impl Into<String>, value: H) -> Handle<H> {
        let shared = Arc::new(Shared {
            place: self.world.plain_place(name.into()),
            tracker: self.tracker(),
            calls: AtomicUsize::new(0),
            turn: Arc::default(),
            value: Arc::new(Mutex::new(HandleValue::Owned(value))),
        });
        self.world.parts.push(Arc::<Shared<H>>::clone(&shared));
        Handle(shared)
    }
}

impl<H> Clone for Handle<H> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<H> Debug for Handle<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Handle({})", self.0.place)
    }
}

impl<H> Debug for HandleRef<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HandleRef").finish_non_exhaustive()
    }
}

impl<H> Debug for HandleMut<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HandleMut").finish_non_exhaustive()
    }
}
