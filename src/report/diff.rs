//! The difference between an expected and an actual value.

use std::fmt::Debug;

use similar::{Algorithm, ChangeTag, DiffOp, DiffTag, capture_diff_slices, group_diff_ops};

use crate::base::debug_text;

/// A value whose text is longer is compared by its beginning.
const MAX_TEXT: usize = 8 << 20;

/// Values this short are shown whole, on one line each.
const ONE_LINE: usize = 72;

/// How many lines from the first difference are compared, as diffing is quadratic.
const MAX_LINES: usize = 400;

const CONTEXT_LINES: usize = 2;

const MAX_INDENT: usize = 8;

/// How many characters of a long line are kept before its first difference.
const CONTEXT_CHARS: usize = 30;

#[derive(Clone)]
pub(crate) struct DiffLine {
    /// `-` for expected, `+` for actual, and a space for both.
    pub(super) sign: char,
    pub(super) text: String,
}

impl DiffLine {
    fn new(sign: char, text: &str) -> Self {
        Self { sign, text: text.to_owned() }
    }

    fn gap() -> Self {
        Self::new(' ', "…")
    }
}

fn shared_len<T: PartialEq>(a: impl Iterator<Item = T>, b: impl Iterator<Item = T>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

/// Higher for texts that share more at their two ends.
pub(crate) fn likeness(a: &str, b: &str) -> usize {
    shared_len(a.bytes(), b.bytes()) + shared_len(a.bytes().rev(), b.bytes().rev())
}

/// Empty if the two values print alike.
pub(crate) fn diff(expected: &dyn Debug, actual: &dyn Debug) -> Vec<DiffLine> {
    let [old, new] = [expected, actual].map(|it| debug_text(format_args!("{it:?}"), ONE_LINE + 1));
    if old != new && old.len().max(new.len()) <= ONE_LINE {
        return vec![DiffLine::new('-', &old), DiffLine::new('+', &new)];
    }
    let [old, new] = [expected, actual].map(|it| debug_text(format_args!("{it:#?}"), MAX_TEXT));
    if old == new {
        return Vec::new();
    }
    // Not `lines`, which would hide a carriage return.
    let [old, new] = [&old, &new].map(|it| it.split('\n').collect::<Vec<_>>());
    diff_lines(&old, &new)
}

fn diff_lines(old: &[&str], new: &[&str]) -> Vec<DiffLine> {
    let start = shared_len(old.iter(), new.iter()).saturating_sub(CONTEXT_LINES);
    let [old, new] = [old, new].map(|it| &it[start..]);
    let is_cut = old.len().max(new.len()) > MAX_LINES;
    let [old, new] = [old, new].map(|it| &it[..it.len().min(MAX_LINES)]);
    let mut ops = capture_diff_slices(Algorithm::Myers, old, new);
    // After an insertion, the cut leaves lines on one side that the other has further on.
    if is_cut && ops.len() > 2 {
        ops.pop_if(|op| op.tag() != DiffTag::Equal);
    }
    let mut lines = Vec::new();
    let mut shown_until = 0;
    for group in group_diff_ops(ops, CONTEXT_LINES) {
        if start > 0 || !lines.is_empty() {
            lines.push(DiffLine::gap());
        }
        shown_until = group.last().map_or(shown_until, |op| op.old_range().end);
        lines.extend(hunk(&group, old, new));
    }
    if is_cut || shown_until < old.len() {
        lines.push(DiffLine::gap());
    }
    lines
}

/// The lines of neighbouring changes, moved left if they lie deep in the value.
fn hunk(ops: &[DiffOp], old: &[&str], new: &[&str]) -> Vec<DiffLine> {
    let changes = |op: &DiffOp| op.iter_changes(old, new);
    let indent = |line: &str| line.len() - line.trim_start_matches(' ').len();
    let shallowest = ops.iter().flat_map(changes).map(|it| indent(it.value())).min();
    let margin = shallowest.unwrap_or(0).saturating_sub(MAX_INDENT);
    let mut lines = Vec::new();
    for op in ops {
        let start = lines.len();
        lines.extend(changes(op).map(|it| DiffLine::new(sign(it.tag()), &it.value()[margin..])));
        if let DiffOp::Replace { old_len, .. } = op {
            let (removed, added) = lines[start..].split_at_mut(*old_len);
            removed.iter_mut().zip(added).for_each(|(old, new)| skip_shared_start(old, new));
        }
    }
    lines
}

fn sign(tag: ChangeTag) -> char {
    match tag {
        ChangeTag::Delete => '-',
        ChangeTag::Insert => '+',
        ChangeTag::Equal => ' ',
    }
}

/// Brings the difference between two long lines into view.
fn skip_shared_start(removed: &mut DiffLine, added: &mut DiffLine) {
    let shared = shared_len(removed.text.chars(), added.text.chars());
    if shared > 2 * CONTEXT_CHARS {
        for line in [removed, added] {
            line.text = std::iter::once('…')
                .chain(line.text.chars().skip(shared - CONTEXT_CHARS))
                .collect();
        }
    }
}
