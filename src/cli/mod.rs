//! The `osculate` command: a thin face on the library.

mod arguments;
mod bench;
mod compare;
mod demo;
mod files;
mod flags;
mod jobs;
mod labels;
#[cfg(feature = "service")]
mod serve;

use crate::base::{ErrorKind, Result};
use arguments::{Command, CommandLine};
use clap::Parser;
use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

/// Runs the command line of this process. It is public only so that the binary can call it.
#[doc(hidden)]
pub fn run_command() -> ExitCode {
    let CommandLine { command, quiet } = CommandLine::parse();
    let console = Console { quiet };
    let result = match command {
        Command::Demo(arguments) => demo::run(&arguments, console),
        Command::Info(arguments) => files::info(&arguments, console),
        Command::Convert(arguments) => files::convert(&arguments, console),
        Command::Resample(arguments) => jobs::resample(&arguments, console),
        Command::Slice(arguments) => jobs::slice(&arguments, console),
        Command::Sample(arguments) => jobs::sample(&arguments, console),
        Command::Repair(arguments) => files::repair(&arguments, console),
        Command::Compare(arguments) => compare::run(&arguments, console),
        Command::Bench(arguments) => bench::run(&arguments, console),
        #[cfg(feature = "service")]
        Command::Serve(arguments) => serve::run(arguments, console),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever reads our output has seen enough.
        Err(error) if error.io_kind() == Some(std::io::ErrorKind::BrokenPipe) => ExitCode::SUCCESS,
        Err(error) => {
            Console { quiet: false }.say(format_args!("error: {error}"));
            ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
        }
    }
}

/// Results go to standard output, and messages to standard error.
#[derive(Clone, Copy)]
struct Console {
    quiet: bool,
}

impl Console {
    fn print(self, result: impl Display) -> Result<()> {
        Ok(writeln!(std::io::stdout(), "{result}")?)
    }

    fn print_json(self, result: &impl serde::Serialize) -> Result<()> {
        self.print(serde_json::to_string_pretty(result).map_err(std::io::Error::from)?)
    }

    fn say(self, message: impl Display) {
        if !self.quiet {
            // With nowhere to report to, the exit code still tells.
            _ = writeln!(std::io::stderr(), "{message}");
        }
    }

    /// Warnings are about the result, so `--quiet` does not hide them.
    fn warn(self, warnings: impl IntoIterator<Item = impl Display>) {
        warnings.into_iter().for_each(|warning| Self { quiet: false }.say(format_args!("warning: {warning}")));
    }
}
