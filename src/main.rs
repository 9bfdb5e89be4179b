//! The `beamcue` command.

fn main() -> std::process::ExitCode {
    beamcue::main()
}
