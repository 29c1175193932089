//! A report and its history as one web page, with no script and nothing to fetch.

mod calls;
mod diagram;
mod folder;
mod markup;
mod page;

pub(super) use folder::write_if_asked;
pub(super) use page::{Heading, page};
