//! Shortening the texts of events to what tells them apart.

use std::collections::{HashMap, HashSet};

use crate::base::escaped;

const GAP: &str = "…";

/// A tuple with no more than this between its brackets is never split.
const SHORT_TUPLE_BYTES: usize = 12;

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
    let census = Census::of(&split);
    let shorten = |(text, phrases): (&String, &Vec<&str>)| match text.len() <= max_bytes {
        true => text.clone(),
        false => excerpt(phrases, &census.ranked(phrases), max_bytes),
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
    let is_boundary = |index: &usize| text.is_char_boundary(*index);
    let head = (0..=room - room / 3).rev().find(is_boundary).unwrap_or(0);
    let tail = (text.len() - room / 3..text.len()).find(is_boundary).unwrap_or(text.len());
    [&text[..head], GAP, &text[tail..]].concat()
}

/// Splits `Vote { term: 2, log: Log(1, 2) }` into `Vote { `, `term: 2, ` and `log: Log(1, 2) }`. A long
/// run of closing brackets is a phrase of its own.
fn phrases(text: &str, longest: usize) -> Vec<&str> {
    let end = Some(gist(text).len()).filter(|end| text.len() - end > GAP.len());
    let (text, closing) = text.split_at(end.unwrap_or(text.len()));
    let (mut phrases, mut start, mut whole_until) = (Vec::new(), 0, 0);
    for (index, c) in text.char_indices() {
        let before = &text[start..index];
        let ends_a_part = index >= whole_until && (is_name(before) || before.ends_with(", "));
        let begins_a_word = c.is_alphanumeric() && !before.ends_with(char::is_alphanumeric);
        if ends_a_part || before.len() >= if begins_a_word { longest * 3 / 4 } else { longest } {
            phrases.push(before);
            start = index;
        }
        if c == '(' {
            let rest = &text[index + 1..];
            let end = rest.find(['(', ')', '{']).unwrap_or(rest.len());
            let is_short = end <= SHORT_TUPLE_BYTES && !rest[end..].starts_with(['(', '{']);
            whole_until = if is_short { index + end + 2 } else { 0 };
        }
    }
    phrases.extend([&text[start..], closing].into_iter().filter(|it| !it.is_empty()));
    phrases
}

/// A phrase without the brackets that happen to close after it.
fn gist(phrase: &str) -> &str {
    phrase.trim_end_matches([' ', ',', ')', ']', '}'])
}

/// Whether it opens a struct or a variant.
fn is_name(phrase: &str) -> bool {
    phrase.ends_with("{ ") || phrase.ends_with('(')
}

fn last_word(name: &str) -> &str {
    name.trim_end_matches([' ', '{', '(']).rsplit([' ', '[']).next().unwrap_or(name)
}

/// How many texts have each phrase.
#[derive(Default)]
struct Census<'t> {
    in_all: HashMap<&'t str, usize>,
    /// By kind and phrase. Under `None` is the number of texts of the kind.
    in_kind: HashMap<(&'t str, Option<&'t str>), usize>,
}

impl<'t> Census<'t> {
    fn of(texts: &[Vec<&'t str>]) -> Self {
        let gists = |text: &[&'t str]| text.iter().map(|it| gist(it)).collect::<HashSet<_>>();
        let mut this = Self::default();
        for gist in texts.iter().flat_map(|text| gists(text)) {
            *this.in_all.entry(gist).or_default() += 1;
        }
        for text in texts {
            let kind = this.name(text).map_or("", |name| text[name]);
            for gist in gists(text).into_iter().map(Some).chain([None]) {
                *this.in_kind.entry((kind, gist)).or_default() += 1;
            }
        }
        this
    }

    /// The index of the name that says what kind of event it is: the variant that fewest texts
    /// have, or else the struct.
    fn name(&self, phrases: &[&str]) -> Option<usize> {
        let is_variant = |phrase: &str| {
            phrase.ends_with('(') && !["Some", "Ok", "Err"].contains(&last_word(phrase))
        };
        let names = (0..phrases.len()).filter(|index| is_name(phrases[*index]));
        let name =
            names.min_by_key(|it| (!is_variant(phrases[*it]), self.in_all[gist(phrases[*it])]))?;
        // Of `Reply(HeartbeatReply { .. })`, the struct says more.
        let says_more = |next: &&str| is_name(next) && next.contains(last_word(phrases[name]));
        Some(name + usize::from(phrases.get(name + 1).is_some_and(says_more)))
    }

    /// The indices of the phrases, the most telling first.
    fn ranked(&self, phrases: &[&'t str]) -> Vec<usize> {
        let name = self.name(phrases);
        let kind = name.map_or("", |name| phrases[name]);
        let mut indices: Vec<_> = (0..phrases.len()).collect();
        indices.sort_by_cached_key(|index| {
            let gist = gist(phrases[*index]);
            let alike = self.in_kind[&(kind, Some(gist))];
            let is_constant = alike == self.in_kind[&(kind, None)];
            let is_envelope = Some(*index) < name;
            let sharers = if is_constant { self.in_all[gist] } else { alike };
            let from_an_end = (*index).min(phrases.len() - 1 - index);
            (Some(*index) != name, is_constant, is_envelope, sharers, from_an_end)
        });
        indices
    }
}

fn excerpt(phrases: &[&str], ranked: &[usize], max_bytes: usize) -> String {
    let mut is_kept = vec![false; phrases.len()];
    for index in ranked.iter().filter(|index| !gist(phrases[**index]).is_empty()) {
        is_kept[*index] = true;
        is_kept[*index] = parts(phrases, &is_kept).map(str::len).sum::<usize>() <= max_bytes;
    }
    parts(phrases, &is_kept).collect()
}

fn parts<'t>(phrases: &[&'t str], is_kept: &[bool]) -> impl Iterator<Item = &'t str> {
    phrases.iter().enumerate().filter_map(|(index, phrase)| match is_kept[index] {
        true => Some(*phrase),
        false => (index == 0 || is_kept[index - 1]).then_some(GAP),
    })
}
