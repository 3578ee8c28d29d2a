//! From a table to a chosen model. This is `spo select`, with its timings on standard error.
//!
//! The tutorial takes the same steps in Rust, with a model of its own.

fn main() -> std::process::ExitCode {
    spo_cli::best_subset()
}
