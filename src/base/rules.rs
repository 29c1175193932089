//! Whether a context is strict.

/// Which column of the manual's table of strict contexts holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Rules {
    #[default]
    Lenient,
    Strict,
}

impl Rules {
    pub(crate) fn is_strict(self) -> bool {
        self == Self::Strict
    }
}
