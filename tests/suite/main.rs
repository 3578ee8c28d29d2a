//! Models end to end. One binary, so that the library is linked once.

mod awkward;
mod common;
mod conditions;
mod corners;
mod counts;
mod degenerate;
mod derivatives;
mod effort;
mod exact;
mod exhaustive;
mod general;
mod helpers;
mod hock_schittkowski;
mod language;
mod matrices;
mod moves;
mod mutants;
mod newton;
mod nist;
mod proofs;
mod ranked;
mod readers;
mod selection;
mod text;
mod truth;
mod twins;
