//! Shortening the texts of events to what tells them apart.

use std::collections::{HashMap, HashSet};
use std::iter::{self, successors};

use super::phrases::{GAP, Phrase, gist, phrases};
use crate::base::{ends_of, escaped};

/// Each of `texts` [`escaped`], and no longer than `max_bytes`. What a text shares with others of
/// its kind goes first, and otherwise the middle.
pub(super) fn excerpts<'t>(texts: impl Iterator<Item = &'t str>, max_bytes: usize) -> Vec<String> {
    excerpts_among(texts, iter::empty(), &[], max_bytes)
}

/// The same, where `neighbours` also tell what is usual. A field that one of the `views` has too is
/// what the test is about, so it may stay though it never changes.
pub(super) fn excerpts_among<'t>(
    texts: impl Iterator<Item = &'t str>,
    neighbours: impl Iterator<Item = &'t str>,
    views: &[String],
    max_bytes: usize,
) -> Vec<String> {
    let texts: Vec<_> = texts.map(escaped).collect();
    if texts.iter().all(|text| text.len() <= max_bytes) {
        return texts;
    }
    let neighbours: Vec<_> = neighbours.map(escaped).collect();
    let longest = max_bytes.saturating_sub(2 * GAP.len()) / 2;
    let split: Vec<_> = texts.iter().chain(&neighbours).map(|it| phrases(it, longest)).collect();
    let counts = PhraseCounts::of(&split);
    let in_views = views.iter().flat_map(|view| phrases(view, longest));
    let viewed: HashSet<_> = in_views.filter_map(|phrase| phrase.field()).collect();
    let shorten = |(text, phrases): (&String, &Vec<Phrase<'_>>)| match text.len() <= max_bytes {
        true => text.clone(),
        false => excerpt(phrases, &counts, &viewed, max_bytes),
    };
    texts.iter().zip(&split).map(shorten).collect()
}

/// A sentence [`escaped`], and no longer than `max_bytes`. What it says of an event is at its ends.
pub(super) fn without_middle(sentence: &str, max_bytes: usize) -> String {
    let text = escaped(sentence);
    if text.len() <= max_bytes {
        return text;
    }
    let room = max_bytes.saturating_sub(GAP.len());
    ends_of(&text, room - room / 3, room / 3)
}

/// How many texts have each phrase, in the same field.
#[derive(Default)]
struct PhraseCounts<'t> {
    in_all: HashMap<&'t str, usize>,
    /// By kind and path. Under `None` is the number of texts of the kind.
    in_kind: HashMap<(&'t str, Option<&'t str>), usize>,
    /// The names that have stood in each [`place`].
    names: HashMap<(&'t str, &'t str), HashSet<&'t str>>,
    /// The values that the fields with each name have had.
    values: HashMap<&'t str, HashSet<&'t str>>,
}

/// How much a phrase says, the most first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Worth {
    Name,
    /// A variant with named fields. Only its rivals tell it from a struct, so `Name` may miss it.
    Variant,
    /// A field that the views have too, if it varies or is the first of them.
    Subject,
    Varying,
    Viewed,
    /// Only some texts have this field, and it is the same in all of those.
    Occasional,
    Constant,
    /// The name of a type, or a `Some(`, around what matters.
    Wrapper,
}

impl<'t> PhraseCounts<'t> {
    fn of(texts: &'t [Vec<Phrase<'t>>]) -> Self {
        let paths =
            |text: &'t [Phrase<'t>]| text.iter().map(|it| &*it.path).collect::<HashSet<_>>();
        let mut this = Self::default();
        for path in texts.iter().flat_map(|text| paths(text)) {
            *this.in_all.entry(path).or_default() += 1;
        }
        for phrase in texts.iter().flatten().filter(|phrase| !phrase.is_label) {
            if let Some(field) = phrase.field() {
                this.values.entry(field).or_default().insert(gist(phrase.text));
            }
        }
        for text in texts {
            for index in (0..text.len()).filter(|index| text[*index].is_name) {
                this.names.entry(place(text, index)).or_default().insert(text[index].text);
            }
            let kind = this.name(text).map_or("", |name| &text[name].path);
            for path in paths(text).into_iter().map(Some).chain([None]) {
                *this.in_kind.entry((kind, path)).or_default() += 1;
            }
        }
        this
    }

    /// The index of the name that says what kind of event it is: the variant that fewest texts
    /// have, or else the struct. What is in a collection is rare, but only a part of the event.
    fn name(&self, phrases: &[Phrase<'_>]) -> Option<usize> {
        let names = (0..phrases.len()).filter(|index| phrases[*index].is_name);
        let name = names.min_by_key(|index| {
            let phrase = &phrases[*index];
            (!phrase.is_variant(), phrase.is_element, self.in_all[&*phrase.path])
        })?;
        // Of `Reply(HeartbeatReply { .. })`, the struct says more. Of `Vote(VoteRequest { .. })` it does not.
        let word = phrases[name].last_word();
        let says_more = |next: &Phrase<'_>| next.is_name && next.last_word().ends_with(word);
        Some(name + usize::from(phrases.get(name + 1).is_some_and(says_more)))
    }

    /// Whether it is a name that could be no other: that of a struct, and not of a variant.
    fn is_wrapper(&self, phrases: &[Phrase<'_>], index: usize) -> bool {
        let phrase = &phrases[index];
        phrase.is_name && !phrase.is_variant() && !self.has_rivals(phrases, index)
    }

    /// Whether it is the name of a variant with named fields, and not in a collection.
    fn is_struct_variant(&self, phrases: &[Phrase<'_>], index: usize) -> bool {
        let phrase = &phrases[index];
        phrase.has_named_fields() && !phrase.is_element && self.has_rivals(phrases, index)
    }

    /// Whether another name has stood where this one does.
    fn has_rivals(&self, phrases: &[Phrase<'_>], index: usize) -> bool {
        self.names.get(&place(phrases, index)).is_some_and(|names| names.len() > 1)
    }

    fn has_one_value(&self, phrase: &Phrase<'_>) -> bool {
        phrase.field().and_then(|field| self.values.get(field)).is_some_and(|it| it.len() == 1)
    }

    /// The indices of the phrases that can stand alone, the most telling first.
    fn ranked(
        &self,
        phrases: &'t [Phrase<'t>],
        name: Option<usize>,
        viewed: &[usize],
    ) -> Vec<usize> {
        let kind = name.map_or("", |name| &phrases[name].path);
        let says_something =
            |it: &usize| !phrases[*it].is_label && !gist(phrases[*it].text).is_empty();
        let mut indices: Vec<_> = (0..phrases.len()).filter(says_something).collect();
        indices.sort_by_cached_key(|index| {
            let path = &*phrases[*index].path;
            let alike = self.in_kind[&(kind, Some(path))];
            let is_constant = alike == self.in_kind[&(kind, None)];
            let is_envelope = Some(*index) < name;
            let sharers = if is_constant { self.in_all[path] } else { alike };
            let from_an_end = (*index).min(phrases.len() - 1 - index);
            let worth = match viewed.iter().position(|it| it == index) {
                _ if Some(*index) == name => Worth::Name,
                _ if self.is_struct_variant(phrases, *index) => Worth::Variant,
                Some(rank) if rank == 0 || !is_constant => Worth::Subject,
                Some(_) => Worth::Viewed,
                None if self.is_wrapper(phrases, *index) => Worth::Wrapper,
                None if !is_constant && self.has_one_value(&phrases[*index]) => Worth::Occasional,
                None if !is_constant => Worth::Varying,
                None if phrases[*index].is_name => Worth::Wrapper,
                None => Worth::Constant,
            };
            // An event's own fields come before the parts of their values.
            let depth = if is_constant { labels_around(phrases, *index).count() } else { 0 };
            (worth, is_envelope, depth, sharers, from_an_end)
        });
        indices
    }
}

/// Where a name stands: the path of the phrase before it, and its prefix.
fn place<'t>(phrases: &'t [Phrase<'t>], index: usize) -> (&'t str, &'t str) {
    (phrases[..index].last().map_or("", |before| &before.path), phrases[index].prefix())
}

/// The innermost first.
fn labels_around(phrases: &[Phrase<'_>], index: usize) -> impl Iterator<Item = usize> {
    successors(phrases[index].label, |it| phrases[*it].label)
}

/// The index of the first value of each field that is `viewed`.
fn viewed_values(phrases: &[Phrase<'_>], viewed: &HashSet<&str>) -> Vec<usize> {
    let mut seen = HashSet::new();
    let mut is_first = |phrase: &Phrase<'_>| {
        let field = phrase.field().filter(|it| !phrase.is_label && viewed.contains(it));
        field.is_some_and(|field| seen.insert(field.to_owned()))
    };
    (0..phrases.len()).filter(|index| is_first(&phrases[*index])).collect()
}

/// The labels that tell which field a phrase is part of: the innermost, and the next one out for as
/// long as another field has the same. Those around the `name` of the event go without saying.
fn labels(phrases: &[Phrase<'_>], index: usize, name: Option<usize>) -> Vec<usize> {
    let has_namesake = |label: &Phrase<'_>| {
        phrases.iter().any(|other| other.text == label.text && other.path != label.path)
    };
    let next = |it: &usize| phrases[*it].label.filter(|_| has_namesake(&phrases[*it]));
    let is_own =
        |label: &usize| name.is_none_or(|name| labels_around(phrases, name).all(|it| it != *label));
    successors(phrases[index].label, next).take_while(is_own).collect()
}

fn excerpt<'t>(
    phrases: &'t [Phrase<'t>],
    counts: &PhraseCounts<'t>,
    viewed: &HashSet<&str>,
    max_bytes: usize,
) -> String {
    let (name, mut is_kept) = (counts.name(phrases), vec![false; phrases.len()]);
    let viewed = viewed_values(phrases, viewed);
    for index in counts.ranked(phrases, name, &viewed) {
        // The reader knows a field of the views by its own name.
        let mut added =
            if viewed.contains(&index) { Vec::new() } else { labels(phrases, index, name) };
        added.retain(|label| !is_kept[*label]);
        added.push(index);
        added.iter().for_each(|it| is_kept[*it] = true);
        let fits = parts(phrases, &is_kept).map(str::len).sum::<usize>() <= max_bytes;
        added.iter().for_each(|it| is_kept[*it] = fits);
    }
    // The labels that went without saying, where there is room.
    for index in (1..phrases.len()).filter(|it| phrases[*it - 1].is_label) {
        if is_kept[index] && !is_kept[index - 1] {
            is_kept[index - 1] = true;
            is_kept[index - 1] = parts(phrases, &is_kept).map(str::len).sum::<usize>() <= max_bytes;
        }
    }
    parts(phrases, &is_kept).collect()
}

fn parts<'t>(phrases: &[Phrase<'t>], is_kept: &[bool]) -> impl Iterator<Item = &'t str> {
    phrases.iter().enumerate().filter_map(|(index, phrase)| match is_kept[index] {
        true => Some(phrase.text),
        false => (index == 0 || is_kept[index - 1]).then_some(GAP),
    })
}
