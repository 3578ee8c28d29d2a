//! Models end to end. One binary, so that the library is linked once.

mod awkward;
mod common;
mod conditions;
mod degenerate;
mod derivatives;
mod exact;
mod exhaustive;
mod general;
mod helpers;
mod hock_schittkowski;
mod language;
mod moves;
mod newton;
mod nist;
mod readers;
mod selection;
mod truth;
