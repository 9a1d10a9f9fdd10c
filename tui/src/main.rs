//! The `ccf` command.

fn main() -> std::process::ExitCode {
    ccf::run(std::env::args_os()).into()
}
