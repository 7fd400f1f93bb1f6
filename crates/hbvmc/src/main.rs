//! The `hbvmc` command.

fn main() -> std::process::ExitCode {
    hbvmc::main()
}
