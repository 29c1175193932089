//! The sequential model of a history, and its verdict on a list of calls.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;
use std::hash::Hash;

use super::calls::RecordedCall;
use super::explanation;
use super::linearize::{Linearized, linearize};
use crate::base::{Line, brief, catch, plural};
use crate::report::{Diagnosis, FailureKind};

type Apply<State, Op, Output> = Box<dyn Fn(&mut State, &Op) -> Output + Send>;

/// Gives the operations of each key one number, from 0 in the order in which it meets them.
type NumberKey<Op> = Box<dyn FnMut(&Op) -> usize + Send>;

pub(super) struct Model<State, Op, Output> {
    initial: State,
    apply: Apply<State, Op, Output>,
    key: NumberKey<Op>,
}

impl<State: Clone + Eq + Hash + Debug, Op: Debug, Output: PartialEq + Debug>
    Model<State, Op, Output>
{
    pub(super) fn new(
        initial: State,
        apply: impl Fn(&mut State, &Op) -> Output + Send + 'static,
    ) -> Self {
        Self { initial, apply: Box::new(apply), key: Box::new(|_| 0) }
    }

    pub(super) fn split_by<Key: Eq + Hash + Send + 'static>(
        &mut self,
        key: impl Fn(&Op) -> Key + Send + 'static,
    ) {
        let mut numbers = HashMap::new();
        self.key = Box::new(move |op| {
            let next = numbers.len();
            *numbers.entry(key(op)).or_insert(next)
        });
    }

    pub(super) fn check(
        &mut self,
        calls: &[RecordedCall<Op, Output>],
        line: Line,
    ) -> Result<(), Box<Diagnosis>> {
        let applying = Cell::new(None);
        catch(|| self.check_each_key(calls, &applying, line)).map_err(|message| {
            let note = applying.get().map(|op| {
                let op = brief(op);
                format!("it was applying {op}, perhaps in an order that cannot have happened")
            });
            Diagnosis::new(FailureKind::Panicked, "the model of this history panicked", line)
                .saying(message)
                .noting(note)
        })?
    }

    /// `applying` has the operation for as long as the model is applying one.
    fn check_each_key<'c>(
        &mut self,
        calls: &'c [RecordedCall<Op, Output>],
        applying: &Cell<Option<&'c Op>>,
        line: Line,
    ) -> Result<(), Box<Diagnosis>> {
        let mut by_key = BTreeMap::<_, Vec<_>>::new();
        for call in calls {
            by_key.entry((self.key)(&call.op)).or_default().push(call);
        }
        let apply = |state: &mut State, op: &'c Op| {
            applying.set(Some(op));
            let output = (self.apply)(state, op);
            applying.set(None);
            output
        };
        // A key that is too hard must not hide another that is wrong.
        let mut too_hard = Vec::new();
        for calls in by_key.values() {
            match linearize(&self.initial, &apply, calls) {
                Linearized::Fits => {}
                Linearized::DoesNotFit(dead_end) => {
                    let expected =
                        |call: usize| apply(&mut dead_end.state.clone(), &calls[call].op);
                    return Err(explanation::does_not_fit(calls, &dead_end, expected, line).into());
                }
                Linearized::GaveUp => too_hard.push(calls.len()),
            }
            if too_hard.len() == MOST_HARD_KEYS {
                break;
            }
        }
        too_hard.first().map_or(Ok(()), |calls| Err(gave_up(*calls, line).into()))
    }
}

/// Each takes the search's whole allowance of work.
const MOST_HARD_KEYS: usize = 3;

fn gave_up(calls: usize, line: Line) -> Diagnosis {
    let headline = format!(
        "{} of this history have too many orders to try, or too large states",
        plural(calls, "call")
    );
    Diagnosis::new(FailureKind::Limit, headline, line)
        .hinting("split it with `.by_key`, or have fewer calls overlap or end with an unknown outcome")
        .hinting("each state of the model is kept, so one that grows with each call needs a short history")
}
