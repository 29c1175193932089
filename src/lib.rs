mod base;
mod component;
mod matcher;
mod spec;
pub use component::*;
pub use spec::*;
