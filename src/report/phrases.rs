//! The `Debug` text of an event as a row of phrases, each with the field that it is part of.

pub(super) const GAP: &str = "…";

/// A tuple with no more than this between its brackets is never split.
const SHORT_TUPLE_BYTES: usize = 12;

pub(super) struct Phrase<'t> {
    pub(super) text: &'t str,
    /// Its gist after the labels of the fields around it, as in `term: id: 2`.
    pub(super) path: String,
    /// Whether it opens a struct or a variant.
    pub(super) is_name: bool,
    /// Whether it is the name of a field whose value has parts, as is `term: ` in `term: Id { id: 2 }`.
    pub(super) is_label: bool,
    /// Whether it ends inside a list, a set or a map.
    pub(super) is_element: bool,
    /// The index of the label of the innermost such field that it is part of.
    pub(super) label: Option<usize>,
}

impl<'t> Phrase<'t> {
    fn after(earlier: &[Self], text: &'t str, label: Option<usize>) -> Self {
        let path = [label.map_or("", |it| &earlier[it].path), gist(text)].concat();
        Self { text, path, is_name: false, is_label: false, is_element: false, label }
    }

    /// `term`, if it is `term: 2, ` or the label `term: `.
    pub(super) fn field(&self) -> Option<&'t str> {
        let (name, _) = self.text.split_once(": ")?;
        name.chars().all(|c| c.is_alphanumeric() || c == '_').then_some(name)
    }

    /// Whether it opens a variant whose name tells what it holds, as `Some(` does not.
    pub(super) fn is_variant(&self) -> bool {
        self.text.ends_with('(') && !["Some", "Ok", "Err"].contains(&self.last_word())
    }

    /// Whether it opens a struct, or a variant that has named fields.
    pub(super) fn has_named_fields(&self) -> bool {
        self.is_name && self.text.ends_with("{ ")
    }

    /// What stands before a name, such as `reply ` or the key in a map.
    pub(super) fn prefix(&self) -> &'t str {
        self.text.rsplit_once(self.last_word()).map_or("", |(prefix, _)| prefix)
    }

    pub(super) fn last_word(&self) -> &'t str {
        let name = self.text.trim_end_matches([' ', '{', '(']);
        name.rsplit([' ', '[']).next().unwrap_or(name)
    }
}

/// None is longer than about `longest` bytes.
pub(super) fn phrases(text: &str, longest: usize) -> Vec<Phrase<'_>> {
    // For each open bracket, the label of what is inside it.
    let (mut phrases, mut open, mut brackets) = (Vec::new(), Vec::new(), Brackets::default());
    for mut text in split(text, longest) {
        let (mut label, is_quoted) = (open.last().copied().flatten(), brackets.is_quoted);
        let depth = brackets.depth_after(text);
        if let Some(length) = label_length(text).filter(|_| depth > open.len() && !is_quoted) {
            phrases
                .push(Phrase { is_label: true, ..Phrase::after(&phrases, &text[..length], label) });
            (text, label) = (&text[length..], Some(phrases.len() - 1));
        }
        let is_name = is_name(text) && !brackets.is_quoted;
        let is_element = brackets.around_collection.is_some();
        phrases.push(Phrase { is_name, is_element, ..Phrase::after(&phrases, text, label) });
        open.resize(depth, label);
    }
    phrases
}

/// That of the `term: ` with which it begins, if more follows.
fn label_length(phrase: &str) -> Option<usize> {
    let (name, value) = phrase.split_once(": ")?;
    let is_field = name.chars().all(|c| c.is_alphanumeric() || c == '_') && !value.is_empty();
    is_field.then_some(phrase.len() - value.len())
}

/// Counts the open brackets, but for those in strings.
#[derive(Default)]
struct Brackets {
    depth: usize,
    /// The depth around the outermost list, set or map that is open.
    around_collection: Option<usize>,
    is_quoted: bool,
    is_escaped: bool,
}

impl Brackets {
    fn depth_after(&mut self, text: &str) -> usize {
        for (index, c) in text.char_indices() {
            match c {
                _ if std::mem::take(&mut self.is_escaped) => {}
                '\\' => self.is_escaped = true,
                '"' => self.is_quoted = !self.is_quoted,
                _ if self.is_quoted => {}
                '(' => self.depth += 1,
                '{' if text[index..].starts_with("{ ") => self.depth += 1,
                '[' | '{' => {
                    self.around_collection.get_or_insert(self.depth);
                    self.depth += 1;
                }
                ')' | ']' | '}' => {
                    self.depth = self.depth.saturating_sub(1);
                    self.around_collection.take_if(|around| *around == self.depth);
                }
                _ => {}
            }
        }
        self.depth
    }
}

/// Splits `Vote { term: 2, log: Log(1, 2) }` into `Vote { `, `term: 2, ` and `log: Log(1, 2) }`. A long
/// run of closing brackets is a phrase of its own.
fn split(text: &str, longest: usize) -> Vec<&str> {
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
pub(super) fn gist(phrase: &str) -> &str {
    phrase.trim_end_matches([' ', ',', ')', ']', '}'])
}

fn is_name(phrase: &str) -> bool {
    phrase.ends_with("{ ") || phrase.ends_with('(')
}
