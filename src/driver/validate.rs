//! Refusing a spec that names something which this check could never see or reach.

use std::any::TypeId;
use std::sync::atomic::Ordering;

use tokio::runtime::{Handle, RuntimeFlavor};

use super::choices::MessageRule;
use super::settings::Rules;
use super::world::World;
use crate::base::{Line, short_type_name};
use crate::component::{Kind, PortInfo};
use crate::matcher::Program;
use crate::report::{Diagnosis, FailureKind};
use crate::spec::{Comparators, Deed, Effect, Filter, Subject};

/// What a spec is held against.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// The context whose runtime has this id.
    Context(u64),
    /// A bare stream with items of this type.
    Stream(TypeId, &'static str),
}

pub(crate) type Validity = Result<(), Box<Diagnosis>>;

pub(crate) fn invalid(reason: impl Into<String>, line: Line) -> Diagnosis {
    Diagnosis::new(FailureKind::InvalidSpec, reason, line)
}

impl Target {
    pub(crate) fn validate(
        self,
        program: &Program<'_>,
        rules_for_messages: &[MessageRule],
        comparators: &Comparators,
    ) -> Validity {
        for filter in program.filters().chain(rules_for_messages.iter().map(|it| &it.filter)) {
            self.can_see(filter)?;
            if filter.lacks_comparator(comparators) {
                let problem =
                    invalid(format!("no comparator is registered for \"{filter}\""), filter.line);
                return Err(problem
                    .hinting("call `tc.set_comparator` for this event type before the check")
                    .into());
            }
        }
        for step in program.steps() {
            if let Effect::Answer { to, .. } = &step.effect {
                self.can_reach(to.info(), step.line)?;
            }
        }
        for action in program.actions() {
            match &action.deed {
                Deed::Trigger(dispatch) | Deed::Emit(dispatch) => {
                    self.can_reach(dispatch.port.info(), action.line)?;
                    dispatch.replies.iter().try_for_each(|it| self.can_reach(it, action.line))?;
                }
                Deed::Inspect { cell, .. } => self.can_reach(&cell.info, action.line)?,
                Deed::Holds(condition) | Deed::Eventually(condition) => condition
                    .cells()
                    .iter()
                    .try_for_each(|it| self.can_reach(&it.info, action.line))?,
                Deed::Command(command) => {
                    command.place.iter().try_for_each(|it| self.can_reach(it, action.line))?
                }
                Deed::Quiet(_) | Deed::Run(_) => {}
            }
        }
        let is_no_message = |rule: &&MessageRule| {
            matches!(
                rule.filter.subject,
                Subject::Port(_, Kind::Fault | Kind::Closed | Kind::Returned)
            )
        };
        rules_for_messages.iter().find(is_no_message).map_or(Ok(()), |rule| {
            let reason =
                format!("{} messages, not faults or closings, nor the end of a task", rule.verb());
            Err(invalid(reason, rule.filter.line).into())
        })
    }

    fn can_see(self, filter: &Filter) -> Validity {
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

/// Refuses what only one of the two kinds of context can check.
pub(super) fn validate_rules(
    program: &Program<'_>,
    rules_for_messages: &[MessageRule],
    world: &World,
    rules: Rules,
    check: Line,
) -> Validity {
    let never = |why: &str, line| invalid(format!("this pattern can never match: {why}"), line);
    let place = |filter: &Filter| match &filter.subject {
        Subject::Port(place, kind) => Some((place.clone(), *kind, filter.line)),
        _ => None,
    };
    let problem = if let Some(misuse) = world.parts.iter().find_map(|part| part.misuse()) {
        Some(*misuse)
    } else if rules == Rules::Lenient {
        let mut expected = program.steps().filter_map(|step| place(&step.filter));
        expected.find(|(place, ..)| world.is_untracked(place)).map(|(.., line)| {
            never("only a strict context sees the panics of the code's own tasks", line)
                .hinting("make the context with `TestContext::strict()`")
        })
    } else if Handle::try_current()
        .is_ok_and(|it| it.runtime_flavor() == RuntimeFlavor::CurrentThread)
    {
        let mut places = program
            .filters()
            .chain(rules_for_messages.iter().map(|it| &it.filter))
            .filter_map(place);
        let unconnected = places.find(|(port, kind, _)| {
            *kind == Kind::Received && !port.has_channel.load(Ordering::Acquire)
        });
        unconnected.map(|(port, _, line)| {
            never(&format!("{port} has no channel, so it receives nothing"), line)
                .hinting("`tc.connect` it; a spec does not observe what it triggers")
        })
    } else {
        Some(invalid("a strict check needs a current-thread runtime", check).hinting(
            "use `#[tokio::test]` without `flavor = \"multi_thread\"`, or leave out `strict`",
        ))
    };
    problem.map_or(Ok(()), |problem| Err(problem.into()))
}
