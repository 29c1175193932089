//! What a spec can see and reach.

use std::any::TypeId;

use crate::base::{Line, PortInfo, short_type_name};
use crate::component::Kind;
use crate::report::{Diagnosis, invalid};
use crate::spec::{Filter, Subject};

/// What a spec is held against.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// The context whose runtime has this id.
    Context(u64),
    /// A bare stream with items of this type.
    Stream(TypeId, &'static str),
}

pub(crate) type Validity = Result<(), Box<Diagnosis>>;

impl Target {
    pub(crate) fn can_see(self, filter: &Filter) -> Validity {
        let never =
            |why: String| invalid(format!("this pattern can never match: {why}"), filter.line);
        let problem = match (&filter.subject, self) {
            (Subject::Network(network), _) => return self.can_reach(network, filter.line),
            (Subject::Port(port, Kind::Sent), Self::Context(_)) if port.network().is_some() => {
                never(format!(
                    "{port} has joined a network, and a packet is observed only as it arrives"
                ))
                .hinting("use the network's `delivers_if`, or `receives` on the recipient's port")
            }
            (Subject::Port(port, _), _) => {
                self.can_reach(port, filter.line)?;
                match &port.owner {
                    owner if owner.observed => return Ok(()),
                    owner if owner.parent.is_some() => {
                        never(format!("{owner} is a child, and is not observed"))
                            .hinting("match the event at its parent's port")
                    }
                    owner => never(format!("{owner} is a peer, and is not observed")).hinting(
                        "add it with `tc.under_test`, or match the event at the \
                         port of the component under test",
                    ),
                }
            }
            (Subject::Item(..), Self::Context(_)) => never(
                "`item` and `item_if` are for a bare stream".to_owned(),
            )
            .hinting("use a port's `sends` or `sends_if`; `tc.stream` makes a port of a stream"),
            (Subject::Item(wanted, name), Self::Stream(actual, actual_name))
                if *wanted != actual =>
            {
                let (name, actual_name) = (short_type_name(name), short_type_name(actual_name));
                never(format!(
                    "it is for items of type {name}, and the stream yields {actual_name}"
                ))
                .hinting("give a literal its type, as in `item(1_u64)`")
            }
            (Subject::EndOfStream, Self::Context(_)) => {
                never("`end_of_stream` is for a bare stream".to_owned())
                    .hinting("the end of an output is its `.closes()`")
            }
            (Subject::Item(..) | Subject::EndOfStream | Subject::Anything, _) => return Ok(()),
        };
        Err(problem.into())
    }

    pub(crate) fn can_reach(self, port: &PortInfo, line: Line) -> Validity {
        let problem = match self {
            Self::Context(id) if port.owner.runtime == id => return Ok(()),
            Self::Context(_) => {
                invalid(format!("{port} belongs to another test context or system"), line)
            }
            Self::Stream(..) => invalid(
                format!(
                    "a bare stream has no ports or components, so \
                     {port} cannot be used"
                ),
                line,
            )
            .hinting(
                "match its items with `item` and `item_if`, or give it to a \
                 `TestContext` with `tc.stream`",
            ),
        };
        Err(problem.into())
    }
}
