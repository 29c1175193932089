//! Words for the problems that need no knowledge of where the spec stands.

use std::sync::Arc;
use std::time::Duration;

use crate::base::{Line, plural};
use crate::component::{Fault, Kind};
use crate::matcher::Halt;
use crate::report::{Diagnosis, FailureKind, Item, invalid};
use crate::scheduler::{Overrun, Work};
use crate::spec::{EMPTY_SLOT, Panic, Watched};
use crate::world::{Held, Limit, Settings, World};

const HOSTS_VIEWS: &str = "the hosts' views";

pub(crate) fn halt(halt: Halt, settings: &Settings, check: Line) -> Diagnosis {
    let over = |which, what: &str, line| limit(which, &format!("{what} is over"), settings, line);
    match halt {
        Halt::Invalid { reason, line } => invalid(reason, line),
        Halt::Ambiguous { reason, involved } => {
            let line = involved.first().map_or(check, |(_, line)| *line);
            let item = |(text, line)| Item { text, line: Some(line), ..Item::default() };
            Diagnosis::new(FailureKind::Ambiguous, reason, line)
                .listing("the statements involved", involved.into_iter().map(item).collect())
                .hinting(
                    "let an event decide: begin each choice with a different \
                     `expect`, or use a fixed count",
                )
        }
        Halt::Panicked(panic) => panicked(FailureKind::Panicked, panic),
        Halt::TooDeep(line) => over(Limit::Depth, "the depth of nested blocks", line),
        Halt::TooLarge(line) => over(Limit::Size, "the size of the spec", line),
        Halt::TooManyReadings => {
            over(Limit::Readings, "the number of live readings of the spec", check)
        }
    }
}

/// An empty slot is the test's own mistake, whichever closure read it.
pub(crate) fn panicked(kind: FailureKind, Panic { role, line, message }: Panic) -> Diagnosis {
    if message.starts_with(EMPTY_SLOT) {
        return Diagnosis::new(FailureKind::Panicked, format!("{role} read an empty slot"), line)
            .saying(message)
            .hinting(
                "a slot is filled when its `.capture` pattern matches; \
                 `try_get` allows for an empty one",
            );
    }
    Diagnosis::new(kind, format!("{role} panicked"), line).saying(message)
}

/// `what` is completed by "the limit of 1000".
pub(super) fn limit(which: Limit, what: &str, settings: &Settings, line: Line) -> Diagnosis {
    Diagnosis::new(
        FailureKind::Limit,
        format!("{what} the limit of {}", settings.limit(which)),
        line,
    )
    .hinting(raise(which))
}

fn raise(which: Limit) -> String {
    format!("if that is intended, raise it with `tc.set_limit(Limit::{which:?}, ..)`")
}

pub(crate) fn overrun(
    overrun: &Overrun,
    world: &World,
    settings: &Settings,
    line: Line,
) -> Diagnosis {
    let diagnosis = match overrun {
        Overrun::Flood(place) => {
            let what = format!("a flood at {place}: the number of queued events is over");
            return limit(Limit::Queued, &what, settings, line);
        }
        Overrun::Crashed(crash) => return fault(&Fault::of_drop(crash.clone()), line),
        Overrun::NoTimers => {
            return invalid("the check has to wait, and its runtime has no timers", line)
                .hinting("call `enable_time()` on the runtime's builder");
        }
        Overrun::Rally => {
            let turns = plural(settings.rally_limit(), "turn");
            let headline =
                format!("an endless rally: tasks took {turns} with no progress in the spec");
            Diagnosis::new(FailureKind::Limit, headline, line).hinting(raise(Limit::Tolerated))
        }
        Overrun::TimeUp => {
            let headline = format!(
                "the check ran past its time limit of {:?}",
                settings.timeouts(world.rules()).time_limit
            );
            Diagnosis::new(FailureKind::Limit, headline, line)
        }
    };
    diagnosis.noting(world.still_running())
}

/// A bare stream has no context: `tc.set_timeout` is `.with_timeout` there, and so on.
pub(crate) fn for_bare_stream(mut diagnosis: Diagnosis) -> Diagnosis {
    for advice in diagnosis.notes.iter_mut().chain(&mut diagnosis.hints) {
        *advice = advice.replace("`tc.set_", "`.with_");
    }
    diagnosis
}

/// `waiter` is what the work keeps waiting, and `slowest` the work that it has waited for longest.
pub(crate) fn stuck(
    world: &World,
    slowest: Option<Arc<Work>>,
    waiter: &str,
    timeout: Duration,
    line: Line,
) -> Diagnosis {
    let (mut notes, slowest) = (world.still_running(), slowest.and_then(|it| world.describe(&it)));
    let first = notes.iter().position(|note| Some(note) == slowest.as_ref()).unwrap_or(0);
    let headline = if notes.is_empty() {
        "a component has not stopped".to_owned()
    } else {
        notes.remove(first)
    };
    notes.insert(0, format!("{waiter} waited for it until the timeout of {timeout:?}"));
    Diagnosis::new(FailureKind::Stuck, headline, line).noting(notes)
}

pub(crate) fn fault(fault: &Fault, line: Line) -> Diagnosis {
    Diagnosis::new(FailureKind::Fault, fault.summary(), line).saying(fault.message())
}

/// For an event that says itself that something went wrong.
pub(crate) fn of_event(held: &Held, line: Line) -> Option<Diagnosis> {
    let endpoint = &held.crossing.endpoint;
    match held.crossing.kind {
        Kind::Fault => held.fault().map(|it| fault(it, line)),
        Kind::Broken => Some(Diagnosis::new(FailureKind::Channel, held.describe(), line)),
        Kind::Closed => endpoint.asked_at().map(|ask| {
            let headline =
                format!("the reply sender for {} was dropped without a reply", held.place());
            Diagnosis::new(FailureKind::Channel, headline, ask).hinting(
                "if that is intended, match it with `expect(replies.closes())`; if the spec \
                     took the request, `consume` it to keep its sender",
            )
        }),
        Kind::Sent | Kind::Received | Kind::Returned | Kind::Internal => None,
    }
}

/// A failure that lists each view beside its component's name.
pub(crate) fn with_views(diagnosis: Diagnosis, condition: &dyn Watched) -> Diagnosis {
    let are_hosts = condition.nodes().iter().any(|node| node.info().owner.is_host);
    let title = if are_hosts { HOSTS_VIEWS } else { "the components' views" };
    diagnosis.listing(title, condition.views().into_iter().map(view_item).collect())
}

/// Adds the views that hosts show, as they say where things stood whatever has failed.
pub(super) fn with_shown_views(mut diagnosis: Diagnosis, world: &World) -> Diagnosis {
    for item in world.shown_views().map(view_item) {
        if diagnosis.listings.iter().all(|listing| listing.title != HOSTS_VIEWS) {
            diagnosis = diagnosis.listing(HOSTS_VIEWS, Vec::new());
        }
        let is_same = |other: &Item| (&other.text, &other.value) == (&item.text, &item.value);
        if let Some(listing) = diagnosis.listings.iter_mut().find(|it| it.title == HOSTS_VIEWS)
            && !listing.items.iter().any(is_same)
        {
            listing.items.push(item);
        }
    }
    diagnosis
}

fn view_item((name, value): (String, String)) -> Item {
    Item { text: format!("{name}: "), value, ..Item::default() }
}

/// `own_tasks` is how many of them only tokio knows.
pub(crate) fn leaks(world: &World, own_tasks: usize, line: Line) -> Diagnosis {
    let tracked = world.scheduler.tasks().into_iter().filter(|(_, role)| role.is_plain());
    let own = (own_tasks > 0).then(|| format!("{} from `tokio::spawn`", plural(own_tasks, "task")));
    let alive = tracked.map(|(place, _)| place.to_string()).chain(own);
    Diagnosis::new(FailureKind::Stuck, "the shutdown has left a task alive", line)
        .listing("still alive", alive.map(Item::plain).collect())
}
