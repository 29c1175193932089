//! Refusing a spec that names something which this check could never see or reach.

use std::any::TypeId;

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
        losable: &[Filter],
        comparators: &Comparators,
    ) -> Validity {
        for filter in program.filters().chain(losable) {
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
                Deed::Quiet(_) | Deed::Run(_) => {}
            }
        }
        match losable
            .iter()
            .find(|it| matches!(it.subject, Subject::Port(_, Kind::Fault | Kind::Closed)))
        {
            Some(filter) => {
                Err(invalid("`may_drop` loses messages, not faults or closings", filter.line)
                    .into())
            }
            None => Ok(()),
        }
    }

    fn can_see(self, filter: &Filter) -> Validity {
        let never =
            |why: String| invalid(format!("this pattern can never match: {why}"), filter.line);
        let problem = match (&filter.subject, self) {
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
            (Subject::Item(..) | Subject::Anything, _) => return Ok(()),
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
