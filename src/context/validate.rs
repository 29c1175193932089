//! Refusing a spec that names something which this check could never see or reach.

use std::sync::atomic::Ordering;

use tokio::runtime::{Handle, RuntimeFlavor};

use crate::base::Line;
use crate::component::Kind;
use crate::driver::Setup;
use crate::explored::MessageRule;
use crate::matcher::Program;
use crate::report::invalid;
use crate::spec::{Comparators, Deed, Effect, Filter, Subject};
use crate::world::{Feed, Target, Validity, World};

pub(super) fn validate(
    setup: Setup<'_>,
    program: &Program<'_>,
    rules_for_messages: &[MessageRule],
) -> Validity {
    let Setup { world, comparators, feed, line, .. } = setup;
    let target = feed.map_or(Target::Context(world.runtime.id), Feed::target);
    validate_places(target, program, rules_for_messages, comparators)?;
    validate_rules(program, rules_for_messages, world, line)
}

fn validate_places(
    target: Target,
    program: &Program<'_>,
    rules_for_messages: &[MessageRule],
    comparators: &Comparators,
) -> Validity {
    for filter in program.filters().chain(rules_for_messages.iter().map(|it| &it.filter)) {
        target.can_see(filter)?;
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
            target.can_reach(to.info(), step.line)?;
        }
    }
    for action in program.actions() {
        match &action.deed {
            Deed::Trigger(dispatch) | Deed::Emit(dispatch) => {
                target.can_reach(dispatch.port.info(), action.line)?;
                dispatch.replies.iter().try_for_each(|it| target.can_reach(it, action.line))?;
            }
            Deed::Inspect { cell, .. } => target.can_reach(cell.info(), action.line)?,
            Deed::Holds(condition) | Deed::Eventually(condition) => condition
                .nodes()
                .iter()
                .try_for_each(|it| target.can_reach(it.info(), action.line))?,
            Deed::Command(command) => {
                command.place.iter().try_for_each(|it| target.can_reach(it, action.line))?
            }
            Deed::Quiet(_) | Deed::Run(_) => {}
        }
    }
    let is_no_message = |rule: &&MessageRule| {
        matches!(rule.filter.subject, Subject::Port(_, Kind::Fault | Kind::Closed | Kind::Returned))
    };
    rules_for_messages.iter().find(is_no_message).map_or(Ok(()), |rule| {
        let reason =
            format!("{} messages, not faults or closings, nor the end of a task", rule.verb());
        Err(invalid(reason, rule.filter.line).into())
    })
}

/// Refuses what only one of the two kinds of context can check.
fn validate_rules(
    program: &Program<'_>,
    rules_for_messages: &[MessageRule],
    world: &World,

    check: Line,
) -> Validity {
    let never = |why: &str, line| invalid(format!("this pattern can never match: {why}"), line);
    let place = |filter: &Filter| match &filter.subject {
        Subject::Port(place, kind) => Some((place.clone(), *kind, filter.line)),
        _ => None,
    };
    let problem = if let Some(misuse) = world.parts.iter().find_map(|part| part.misuse()) {
        Some(*misuse)
    } else if !world.rules().is_strict() {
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
