//! The policy of a search: make the given choices, and leave the rest to another.

use crate::base::FastMap;
use crate::choice::{
    Budget, Choice, Departure, Log, MessageId, Mismatch, Pick, Point, Policy, Site, Stretch,
};

/// Outgoing events that go early for one step, beyond which they are taken for a flood.
const MOST_LET_OUT: u32 = 1_000;

/// When outgoing events are passed on before a step is picked, so that their replies are on offer.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Eagerness {
    /// Only for a message that the script names. That is what a schedule can spell.
    #[default]
    Never,
    /// If the spec cannot tell.
    IfUnseen,
}

/// Picks where a script has ended.
pub(super) trait Picker: Send {
    /// The index of an offer that `budget_left` allows.
    fn pick(&mut self, point: &Point<'_>, budget_left: Budget) -> usize;

    /// The number of the first of these choices that it would take.
    fn foresee(&self, _stretch: &Stretch) -> Option<u32> {
        None
    }
}

#[derive(Clone, Default)]
pub(super) struct Script {
    /// By the number of steps before each.
    steps: Vec<(u32, Choice)>,
    fates: FastMap<MessageId, Choice>,
    /// Before this many steps, what is not named goes the plain way.
    pub(super) length: u32,
    /// How many outgoing events go early before each step, whether or not that needs them.
    let_outs: FastMap<u32, u32>,
    pub(super) needs_all_offers: bool,
}

impl Script {
    /// Every choice of a run.
    pub(super) fn of(log: &Log) -> Self {
        let fates = log.arrivals.iter().filter(|it| it.taken != Choice::Proceed);
        Self {
            steps: (0..).zip(log.steps.iter().map(|it| it.taken.choice)).collect(),
            fates: fates.map(|it| (it.message, it.taken)).collect(),
            length: log.steps.len() as u32,
            let_outs: FastMap::default(),
            needs_all_offers: true,
        }
    }

    /// The same, and outgoing events go early where they did in that run.
    pub(super) fn exactly(log: &Log) -> Self {
        let mut this = Self::of(log);
        for let_out in &log.let_outs {
            *this.let_outs.entry(let_out.position).or_default() += 1;
        }
        this
    }

    pub(super) fn add(&mut self, site: Site, position: u32, choice: Choice) {
        match site {
            Site::Step(_) => self.steps.push((position, choice)),
            Site::Sending(message) => _ = self.fates.insert(message, choice),
        }
        self.length = position + u32::from(matches!(site, Site::Step(_)));
    }

    /// A run that goes on in the plain order.
    pub(super) fn alone(self) -> Box<Follow> {
        let mut spent = Budget::UNLIMITED;
        self.fates.values().for_each(|choice| spent.spend(*choice));
        let taken = self
            .fates
            .iter()
            .filter(|(_, it)| matches!(it, Choice::Fate(kind) if kind.is_in_poll()));
        let foreseen = taken.map(|(name, _)| *name).collect();
        Box::new(Follow {
            script: self,
            picker: None,
            eagerness: [Eagerness::Never; 2],
            spent,
            foreseen,
            next: 0,
            steps: 0,
            let_out: 0,
            deliveries: 0,
        })
    }

    /// `eagerness` is for the script, and for what follows it.
    pub(super) fn then(self, rest: Box<dyn Picker>, eagerness: [Eagerness; 2]) -> Box<Follow> {
        let mut follow = self.alone();
        (follow.picker, follow.eagerness) = (Some(rest), eagerness);
        follow
    }
}

pub(super) struct Follow {
    script: Script,
    picker: Option<Box<dyn Picker>>,
    eagerness: [Eagerness; 2],
    /// The fates of the script and of the picker so far. The run keeps the bounds on steps.
    spent: Budget,
    /// The choices inside polls that the script takes.
    foreseen: Vec<MessageId>,
    /// The index of the first step of the script that has not been taken.
    next: usize,
    /// How many steps have been picked.
    steps: u32,
    let_out: u32,
    deliveries: u32,
}

impl Follow {
    fn pick_freely(&mut self, point: &Point<'_>) -> usize {
        let Some(picker) = &mut self.picker else { return 0 };
        let index = picker.pick(point, point.budget.less(&self.spent));
        if matches!(point.site, Site::Sending(_)) {
            self.spent.spend(point.offers[index].choice);
        }
        index
    }

    fn fate(&mut self, point: &Point<'_>, message: MessageId) -> Pick {
        let named = self.script.fates.get(&message).map(|choice| point.find(*choice));
        Pick::Take(match named {
            Some(Some(index)) => {
                self.script.fates.remove(&message);
                index
            }
            None if point.steps >= self.script.length => self.pick_freely(point),
            _ => 0,
        })
    }

    fn step(&mut self, point: &Point<'_>, position: u32) -> Pick {
        if position > self.steps {
            (self.steps, self.let_out) = (position, 0);
        }
        self.deliveries = point.deliveries;
        let is_scripted = position < self.script.length;
        let is_eager = match self.eagerness[usize::from(!is_scripted)] {
            Eagerness::Never => false,
            Eagerness::IfUnseen => !point.around.is_sensitive,
        };
        let wanted = if is_eager {
            MOST_LET_OUT
        } else {
            self.script.let_outs.get(&position).copied().unwrap_or(0)
        };
        if point.around.has_outgoing && self.let_out < wanted {
            self.let_out += 1;
            return Pick::LetOut(None);
        } else if !is_scripted {
            return Pick::Take(self.pick_freely(point));
        }
        self.next += self.script.steps[self.next..].partition_point(|(at, _)| *at < position);
        let named = self.script.steps.get(self.next).filter(|(at, _)| *at == position);
        let Some((_, choice)) = named else { return Pick::Take(0) };
        match (point.find(*choice), self.as_departure(*choice)) {
            (Some(index), _) => Pick::Take(index),
            (None, Some(wanted)) if point.around.has_outgoing => Pick::LetOut(Some(wanted)),
            (None, wanted) => {
                Pick::Mismatch(wanted.map_or(Mismatch::Diverged, Mismatch::Unavailable))
            }
        }
    }

    fn as_departure(&self, choice: Choice) -> Option<Departure> {
        let Choice::Deliver(MessageId { channel, .. }) = choice else { return None };
        Some(Departure::Deliver { number: self.deliveries, channel })
    }
}

impl Policy for Follow {
    fn pick(&mut self, point: &Point<'_>) -> Pick {
        match point.site {
            Site::Sending(message) => self.fate(point, message),
            Site::Step(position) => self.step(point, position),
        }
    }

    fn foresee(&self, stretch: &Stretch) -> Option<u32> {
        let Script { length, fates, .. } = &self.script;
        let is_free = stretch.steps > *length || (stretch.steps == *length && fates.is_empty());
        let may_pick = is_free && stretch.budget.less(&self.spent).of(stretch.kind) > 0;
        stretch
            .first_of(self.foreseen.iter().copied())
            .or_else(|| self.picker.as_ref().filter(|_| may_pick)?.foresee(stretch))
    }

    fn needs_all_offers(&self) -> bool {
        self.script.needs_all_offers
    }

    fn unused(&self, steps: u32) -> Option<Mismatch> {
        if let Some((_, choice)) = self.script.steps.iter().find(|(at, _)| *at >= steps) {
            return Some(
                self.as_departure(*choice).map_or(Mismatch::Diverged, Mismatch::Unavailable),
            );
        }
        let is_departure = |it: &Choice| it.kind().is_in_poll() && *it != Choice::Digit(0);
        if self.script.fates.values().any(is_departure) {
            return Some(Mismatch::Diverged);
        }
        let fates = self.script.fates.iter().filter_map(|(message, choice)| match choice {
            Choice::Fate(fate) => Some(Departure::Fate(*fate, *message)),
            _ => None,
        });
        fates.min().map(Mismatch::Unavailable)
    }
}
