//! Connections, who may use them, and the bodies and errors that pass over them.

pub(super) mod body;
pub(super) mod guard;
pub(super) mod listener;
pub(super) mod origins;
pub(super) mod problem;
pub(super) mod reply;
