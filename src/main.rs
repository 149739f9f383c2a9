//! The `jidgate` command.

fn main() -> std::process::ExitCode {
    jidgate::cli::main()
}
