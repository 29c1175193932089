//! Shortening the texts of events to what tells them apart.

use std::collections::{HashMap, HashSet};
use std::iter::successors;

use super::phrases::{GAP, Phrase, gist, phrases};
use crate::base::{ends_of, escaped};

/// Each of `texts` [`escaped`], and no longer than `max_bytes`. What a text shares with others of
/// its kind, among `texts` and `neighbours`, goes first, and otherwise the middle.
pub(super) fn excerpts<'t>(
    texts: impl Iterator<Item = &'t str>,
    neighbours: impl Iterator<Item = &'t str>,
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
    let shorten = |(text, phrases): (&String, &Vec<Phrase<'_>>)| match text.len() <= max_bytes {
        true => text.clone(),
        false => excerpt(phrases, &counts, max_bytes),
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

fn last_word(name: &str) -> &str {
    name.trim_end_matches([' ', '{', '(']).rsplit([' ', '[']).next().unwrap_or(name)
}

/// How many texts have each phrase, in the same field.
#[derive(Default)]
struct PhraseCounts<'t> {
    in_all: HashMap<&'t str, usize>,
    /// By kind and path. Under `None` is the number of texts of the kind.
    in_kind: HashMap<(&'t str, Option<&'t str>), usize>,
}

impl<'t> PhraseCounts<'t> {
    fn of(texts: &'t [Vec<Phrase<'t>>]) -> Self {
        let paths =
            |text: &'t [Phrase<'t>]| text.iter().map(|it| &*it.path).collect::<HashSet<_>>();
        let mut this = Self::default();
        for path in texts.iter().flat_map(|text| paths(text)) {
            *this.in_all.entry(path).or_default() += 1;
        }
        for text in texts {
            let kind = this.name(text).map_or("", |name| &text[name].path);
            for path in paths(text).into_iter().map(Some).chain([None]) {
                *this.in_kind.entry((kind, path)).or_default() += 1;
            }
        }
        this
    }

    /// The index of the name that says what kind of event it is: the variant that fewest texts
    /// have, or else the struct.
    fn name(&self, phrases: &[Phrase<'_>]) -> Option<usize> {
        let is_variant = |phrase: &str| {
            phrase.ends_with('(') && !["Some", "Ok", "Err"].contains(&last_word(phrase))
        };
        let names = (0..phrases.len()).filter(|index| phrases[*index].is_name);
        let name = names
            .min_by_key(|it| (!is_variant(phrases[*it].text), self.in_all[&*phrases[*it].path]))?;
        // Of `Reply(HeartbeatReply { .. })`, the struct says more.
        let says_more =
            |next: &Phrase<'_>| next.is_name && next.text.contains(last_word(phrases[name].text));
        Some(name + usize::from(phrases.get(name + 1).is_some_and(says_more)))
    }

    /// The indices of the phrases that can stand alone, the most telling first.
    fn ranked(&self, phrases: &'t [Phrase<'t>], name: Option<usize>) -> Vec<usize> {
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
            (Some(*index) != name, is_constant, is_envelope, sharers, from_an_end)
        });
        indices
    }
}

/// The labels that tell which field a phrase is part of: the innermost, and the next one out for as
/// long as another field has the same. Those around the `name` of the event go without saying.
fn labels(phrases: &[Phrase<'_>], index: usize, name: Option<usize>) -> Vec<usize> {
    let around = |index: usize| successors(phrases[index].label, |it| phrases[*it].label);
    let has_namesake = |label: &Phrase<'_>| {
        phrases.iter().any(|other| other.text == label.text && other.path != label.path)
    };
    let next = |it: &usize| phrases[*it].label.filter(|_| has_namesake(&phrases[*it]));
    let is_own = |label: &usize| name.is_none_or(|name| around(name).all(|it| it != *label));
    successors(phrases[index].label, next).take_while(is_own).collect()
}

fn excerpt<'t>(phrases: &'t [Phrase<'t>], counts: &PhraseCounts<'t>, max_bytes: usize) -> String {
    let (name, mut is_kept) = (counts.name(phrases), vec![false; phrases.len()]);
    for index in counts.ranked(phrases, name) {
        let mut added = labels(phrases, index, name);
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
