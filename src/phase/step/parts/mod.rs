//! Parts of a system that share nothing but their point phases, and the proof that they do not act on each other.

pub(crate) mod components;
pub(crate) mod independence;
pub(crate) mod interruption;
pub(crate) mod slice;
