//! The `rlnx` command.

fn main() -> std::process::ExitCode {
    rlnx_cli::main()
}
