//! What counts as a spec, and the methods that all of them have.

use std::panic::Location;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{Block, Constraint, Delay, Hook, Pattern, Rule, Shape, Spec, Step, Times, Window};
use crate::base::FOREVER;

pub(super) mod sealed {
    pub trait Sealed {}
}

/// A [`Spec`], or several in order: `()`, a tuple of up to 16, an array or a `Vec`, nested freely.
///
/// The header methods, from [`allow`](Self::allow) to [`after`](Self::after), add to a
/// block. Any other spec is first wrapped in [`seq`](crate::seq). This trait is sealed.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// (trigger(&port, Ping(0)), trigger(&port, Ping(1)), expect(port.sends(Pong(1))))
///     .drop(port.sends(Pong(0)))
///     .within(Duration::from_millis(50))
///     .named("the second ping is answered")
/// # }) }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a spec",
    note = "a pattern becomes a spec with `expect(pattern)`, and a call with `.start()` or `.gives(value)`",
    note = "a tuple holds up to 16 specs; nest tuples, or collect an iterator into a `Vec`"
)]
pub trait IntoSpec: sealed::Sealed + Sized {
    /// Makes it one [`Spec`].
    #[track_caller]
    fn into_spec(self) -> Spec;

    /// Inside this block, delivers a matching event that no step takes, and stays in place.
    ///
    /// If a step of the block can take the event, the block's constraints (`allow`, `drop` and
    /// `disallow`) do not apply to it. The innermost block's constraints are tried first, and
    /// within a block the last declared. Those of the context come last.
    ///
    /// A block's constraints end with its last step. If the whole body is one block, they hold
    /// until the verdict, as the context's do. A tuple is not a block.
    ///
    /// `(repeat(.., a).allow(h), b)` accepts `a h b`. The loop allows `h`, but that does not begin
    /// another iteration, so no second `a` is needed.
    #[track_caller]
    fn allow<E>(self, pattern: Pattern<E>) -> Spec {
        constrain(self.into_spec(), Constraint::new(Rule::Allow, pattern.filter))
    }

    /// Inside this block, discards a matching event that no step takes, and stays in place.
    #[track_caller]
    fn drop<E>(self, pattern: Pattern<E>) -> Spec {
        constrain(self.into_spec(), Constraint::new(Rule::Drop, pattern.filter))
    }

    /// Inside this block, refuses a matching event that no step takes, whatever outer blocks allow.
    #[track_caller]
    fn disallow<E>(self, pattern: Pattern<E>) -> Spec {
        constrain(self.into_spec(), Constraint::new(Rule::Disallow, pattern.filter))
    }

    /// Expects one matching event at any point of each iteration, which does not end without it.
    #[track_caller]
    fn block_expect<E>(self, pattern: Pattern<E>) -> Spec {
        let step = Step::expecting(pattern.filter, Location::caller());
        edit_header(self.into_spec(), |block| block.expectations.push(step))
    }

    /// Calls `hook` at the first step of each iteration. It does not run in an iteration that takes
    /// no step, nor for a block that is skipped.
    ///
    /// For example, `repeat(2, repeat(.., x)).on_enter(f)` never calls `f` if no `x` comes. For a
    /// closure that must run, use [`once`](crate::once) or [`run`](crate::run) as a step.
    #[track_caller]
    fn on_enter(self, hook: impl FnMut() + Send + 'static) -> Spec {
        let hook = Hook { run: Arc::new(Mutex::new(hook)), line: Location::caller() };
        edit_header(self.into_spec(), |block| block.hooks.push(hook))
    }

    /// Says when this spec's first event comes: exactly `delay` after the step before that event,
    /// or in a range `earliest..=latest`. Zero means at once.
    ///
    /// ```
    /// # use kompics_testing::prelude::*;
    /// # use std::time::Duration;
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)]
    /// # async fn main() -> Result<(), Failure> {
    /// use futures::{StreamExt, stream};
    ///
    /// let secs = Duration::from_secs;
    /// let retries = stream::iter([1, 2, 5]).then(|n| tokio::time::sleep(secs(n)));
    /// let retry = expect(item(()));
    /// let schedule = (
    ///     retry.clone().after(secs(1)),
    ///     retry.clone().after(secs(2)),
    ///     retry.after(secs(4)..=secs(6)),
    /// );
    /// retries.satisfies(schedule).await?;
    /// # Ok(()) }
    /// ```
    ///
    /// An early event is `Unexpected` and a late one `Missing`, even if an `allow` fits it. For that
    /// one event, the upper bound replaces the timeout, the quiet period and any `within`.
    ///
    /// To time each iteration of a `repeat`, call this on its body. It is `InvalidSpec` with a
    /// reversed range, on a spec with no event, on a member of `unordered`, and inside `interleave`.
    ///
    /// # Details
    ///
    /// - Actions may come before the first event. In `call.gives(v).after(d)`, the time runs from
    ///   the start of the call to its return. The upper bound does not limit an `inspect` or a
    ///   `run` before the event.
    /// - On a group, or on a block with a `block_expect`, it times whichever event comes first.
    /// - If several `after`s apply to one event, the event must meet them all. An inner one does
    ///   not replace an outer one.
    /// - The report says when the event was due, and when an early one came. On a paused clock it
    ///   also says when a late one came, as the check waits for one more timeout before it fails.
    /// - On a paused clock, an event is timed by when it was sent. An event that was sent during an
    ///   earlier `run` or `inspect` is therefore early. The exception is an event that was queued
    ///   there behind the previous step's event: then the time between those two events counts.
    /// - On a real clock only components' timers are exact. Give other events a range.
    #[track_caller]
    fn after(self, delay: impl Delay) -> Spec {
        let (earliest, latest) = delay.into_bounds();
        let window = Window { earliest, latest, line: Location::caller() };
        edit_header(self.into_spec(), |block| {
            block.window = Some(block.window.map_or(window, |other| window.intersect(other)));
        })
    }

    /// Gives each step inside it `limit` to happen, in place of the timeout or the quiet period.
    ///
    /// The innermost `within` holds. An event due exactly at the limit is in time.
    ///
    /// The limit is for each step, and does not bound their sum. In `either(a.within(short),
    /// b.within(long))`, the check waits for `long`, but accepts `a` only within `short`. In a
    /// branch of [`interleave`](crate::interleave), the limit counts from that branch's last step.
    #[track_caller]
    fn within(self, limit: Duration) -> Spec {
        self.into_spec().edit(|node| node.within = node.within.or(Some(limit.min(FOREVER))))
    }

    /// Keeps [`explore`](crate::explore()) from making any choice while the check is inside this
    /// spec, and until the verdict if it ends the body.
    ///
    /// On entry, delayed events and copies are released and a chosen partition heals. It is for
    /// set-up, and for the calm that a liveness check needs.
    #[track_caller]
    fn in_plain_order(self) -> Spec {
        edit_header(self.into_spec(), |block| block.is_in_plain_order = true)
    }

    /// Labels it in reports.
    #[track_caller]
    fn named(self, name: impl Into<String>) -> Spec {
        self.into_spec().edit(|node| node.names.push(name.into()))
    }

    /// Holds back the responses of the [`answer`](crate::answer)s inside it until no more of them
    /// can match. In a loop, that is when the loop has ended.
    #[track_caller]
    fn batched(self) -> Spec {
        self.into_spec().edit(|node| node.batched = true)
    }
}

#[track_caller]
fn constrain(spec: Spec, constraint: Constraint) -> Spec {
    edit_header(spec, |block| block.constraints.push(constraint))
}

#[track_caller]
fn edit_header(spec: Spec, change: impl FnOnce(&mut Block)) -> Spec {
    let block = match spec.0.shape {
        Shape::Block(_) => spec,
        _ => Spec::new(Shape::Block(Block::new(Times::ONCE, spec.into_statements()))),
    };
    block.edit(|node| {
        if let Shape::Block(block) = &mut node.shape {
            change(block);
        }
    })
}

/// Not `map`, through which the caller's line would be lost.
#[track_caller]
pub(super) fn each_into_spec(specs: impl IntoIterator<Item: IntoSpec>) -> Vec<Spec> {
    let specs = specs.into_iter();
    let mut all = Vec::with_capacity(specs.size_hint().0);
    for spec in specs {
        all.push(spec.into_spec());
    }
    all
}

impl sealed::Sealed for Spec {}
impl IntoSpec for Spec {
    fn into_spec(self) -> Spec {
        self
    }
}

impl sealed::Sealed for &Spec {}
impl IntoSpec for &Spec {
    fn into_spec(self) -> Spec {
        self.clone()
    }
}

/// The specs in order.
impl<S: IntoSpec> FromIterator<S> for Spec {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = S>>(specs: I) -> Self {
        let specs = each_into_spec(specs);
        // The caller is std's `collect`, whose line would be no help.
        let line = specs.first().map_or(Location::caller(), |first| first.0.line);
        Self::new(Shape::List(specs)).written_at(line)
    }
}

impl<S> sealed::Sealed for Vec<S> {}
impl<S: IntoSpec> IntoSpec for Vec<S> {
    fn into_spec(self) -> Spec {
        Spec::new(Shape::List(each_into_spec(self)))
    }
}

impl<S, const N: usize> sealed::Sealed for [S; N] {}
impl<S: IntoSpec, const N: usize> IntoSpec for [S; N] {
    fn into_spec(self) -> Spec {
        Spec::new(Shape::List(each_into_spec(self)))
    }
}

/// Calls a macro with the type parameters and variables of each tuple of up to 16.
macro_rules! for_each_tuple {
    ($apply:ident) => {
        for_each_tuple!($apply: A a B b C c D d E e F f G g H h I i J j K k L l M m N n O o P p);
    };
    ($apply:ident:) => {
        $apply!();
    };
    ($apply:ident: $first:ident $value:ident $($rest:ident)*) => {
        $apply!($first $value $($rest)*);
        for_each_tuple!($apply: $($rest)*);
    };
}
pub(super) use for_each_tuple;

macro_rules! tuple_is_a_spec {
    ($($type:ident $value:ident)*) => {
        impl<$($type),*> sealed::Sealed for ($($type,)*) {}
        impl<$($type: IntoSpec),*> IntoSpec for ($($type,)*) {
            fn into_spec(self) -> Spec {
                let ($($value,)*) = self;
                Spec::new(Shape::List(vec![$($value.into_spec()),*]))
            }
        }
    };
}

for_each_tuple!(tuple_is_a_spec);
