//! Collections whose parts are not in order: a group's members and a choice's branches.

use super::into_spec::sealed::Sealed;
use super::into_spec::{each_into_spec, for_each_tuple};
use super::{IntoSpec, Pattern, Shape, Spec, Step};

/// Expects all the members, in any order.
///
/// Members may overlap: the events fit if they can be paired with distinct members in any way.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// (
///     trigger(&port, Ping(1)),
///     trigger(&port, Ping(2)),
///     unordered((port.sends_any(), port.sends(Pong(1)))),
/// )
/// # }) }
/// ```
///
/// A member is a pattern, or a single `expect`, `answer` or `consume` step. Given "any number" and
/// "1", the group accepts 1 and then 2, although the 1 also fits the first member. Each member
/// captures from the event that it is finally paired with. Among `answer`s, the first free member
/// that fits gives the response.
#[track_caller]
pub fn unordered(members: impl Members) -> Spec {
    Spec::new(Shape::Unordered(members.into_members()))
}

/// What [`unordered`] takes: a tuple, array or `Vec` of patterns, or of single
/// [`expect`](crate::expect),
/// [`answer`](crate::answer) and [`consume`](crate::consume) steps.
///
/// Any other spec in it fails the check as `InvalidSpec`. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`unordered` takes a tuple, array or `Vec` of patterns or steps, not `{Self}`"
)]
pub trait Members: Sealed {
    #[doc(hidden)]
    #[track_caller]
    fn into_members(self) -> Vec<Spec>;
}

/// What [`one_of`](crate::one_of) and [`interleave`](crate::interleave) take: a tuple, array or
/// `Vec` with one spec for each branch.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`one_of` and `interleave` take a tuple, array or `Vec` of specs, not `{Self}`"
)]
pub trait Branches: Sealed {
    #[doc(hidden)]
    #[track_caller]
    fn into_branches(self) -> Vec<Spec>;
}

#[diagnostic::on_unimplemented(message = "`{Self}` is neither a pattern nor a step")]
pub trait Member {
    #[track_caller]
    fn into_member(self) -> Spec;
}

impl<S: IntoSpec> Member for S {
    fn into_member(self) -> Spec {
        self.into_spec()
    }
}

impl<E> Member for Pattern<E> {
    fn into_member(self) -> Spec {
        let line = self.filter.line;
        Step::expecting(self.filter, line).into()
    }
}

impl<M: Member> Members for Vec<M> {
    fn into_members(self) -> Vec<Spec> {
        self.into_iter().map(M::into_member).collect()
    }
}

impl<M: Member, const N: usize> Members for [M; N] {
    fn into_members(self) -> Vec<Spec> {
        Vec::from(self).into_members()
    }
}

impl<S: IntoSpec> Branches for Vec<S> {
    fn into_branches(self) -> Vec<Spec> {
        each_into_spec(self)
    }
}

impl<S: IntoSpec, const N: usize> Branches for [S; N] {
    fn into_branches(self) -> Vec<Spec> {
        each_into_spec(self)
    }
}

macro_rules! tuple_is_a_collection {
    ($($type:ident $value:ident)*) => {
        impl<$($type: Member),*> Members for ($($type,)*) {
            fn into_members(self) -> Vec<Spec> {
                let ($($value,)*) = self;
                vec![$($value.into_member()),*]
            }
        }

        impl<$($type: IntoSpec),*> Branches for ($($type,)*) {
            fn into_branches(self) -> Vec<Spec> {
                let ($($value,)*) = self;
                vec![$($value.into_spec()),*]
            }
        }
    };
}

for_each_tuple!(tuple_is_a_collection);
