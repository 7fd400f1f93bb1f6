//! `hbvmc`, for the tests to run.

fn main() -> std::process::ExitCode {
    hbvmc::main()
}
