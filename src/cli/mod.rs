//! The `osculate` command: a thin face on the library.

mod arguments;
mod batch;
mod bench;
mod compare;
mod demo;
mod flags;
mod info;
mod interrupt;
mod jobs;
mod paths;
mod progress;
#[cfg(feature = "service")]
mod serve;

use crate::base::{Error, ErrorKind, Result};
use arguments::{Command, CommandLine};
use clap::{CommandFactory, Parser};
use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

/// Runs the command line of this process. It is public only so that the binary can call it.
#[doc(hidden)]
pub fn run_command() -> ExitCode {
    let CommandLine { command, quiet } = CommandLine::parse();
    let console = Console { quiet };
    match command {
        // The service has its own way to stop, and lets its requests finish.
        #[cfg(feature = "service")]
        Command::Serve(_) => {}
        _ => interrupt::clean_up_on_signals(),
    }
    let result = match command {
        Command::Demo(arguments) => demo::run(&arguments, console),
        Command::Info(arguments) => info::run(&arguments, console),
        Command::Convert(arguments) => jobs::convert(&arguments, console),
        Command::Resample(arguments) => jobs::resample(&arguments, console),
        Command::Slice(arguments) => jobs::slice(&arguments, console),
        Command::Sample(arguments) => jobs::sample(&arguments, console),
        Command::Repair(arguments) => jobs::repair(&arguments, console),
        Command::Compare(arguments) => compare::run(&arguments, console),
        Command::Bench(arguments) => bench::run(&arguments, console),
        Command::Completions { shell } => completions(shell),
        #[cfg(feature = "service")]
        Command::Serve(arguments) => serve::run(arguments, console),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever reads our output has seen enough.
        Err(error) if error.io_kind() == Some(std::io::ErrorKind::BrokenPipe) => ExitCode::SUCCESS,
        Err(error) => {
            console.fail(&error);
            ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
        }
    }
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    // The generator would panic at a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut CommandLine::command(), "osculate", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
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

    fn fail(self, error: &Error) {
        Self { quiet: false }.say(format_args!("error: {error}"));
    }

    /// Warnings are about the result, so `--quiet` does not hide them.
    fn warn(self, warnings: impl IntoIterator<Item = impl Display>) {
        warnings.into_iter().for_each(|warning| Self { quiet: false }.say(format_args!("warning: {warning}")));
    }
}
