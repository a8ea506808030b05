//! The `chirpfit` command.

fn main() -> std::process::ExitCode {
    chirpfit::run_command_line()
}
