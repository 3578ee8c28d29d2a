//! The command `spo`.

fn main() -> std::process::ExitCode {
    spo_cli::main()
}
