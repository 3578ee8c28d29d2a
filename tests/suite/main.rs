//! Models end to end. One binary, so that the library is linked once.

mod common;
mod derivatives;
