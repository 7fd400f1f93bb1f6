//! The `hbvmc` command.

#[global_allocator]
static ALLOCATOR: hbvmc::Allocator = hbvmc::Allocator;

fn main() -> std::process::ExitCode {
    hbvmc::main(std::env::args_os()).into()
}
