//! The declared options as flags of the command.

use crate::base::{Error, Result};
use crate::options::{self, Declaration, Kind, Parse, Target, Value};
use clap::builder::{PossibleValuesParser, ValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, ValueHint};
use std::ops::Deref;
use std::path::PathBuf;

/// A flag for each option of the request `R`. It derefs to the request, without the options that name files.
pub(super) struct Flags<R> {
    request: R,
    /// The options that name files, which are not read until the whole command line has been checked.
    files: Vec<(&'static Declaration, Vec<PathBuf>)>,
    given: Vec<&'static str>,
}

impl<R: Target> Flags<R> {
    /// Whether the user named this option.
    pub fn has(&self, name: &str) -> bool {
        self.given.contains(&name)
    }

    /// The whole request. `read` makes the value of an option from its files.
    pub fn complete(&self, mut read: impl FnMut(Kind, &[PathBuf]) -> Result<Value>) -> Result<R> {
        let mut request = self.request.clone();
        for (option, paths) in &self.files {
            option.set(&mut request, read(option.kind, paths)?).map_err(|fault| Error::usage(option.name, fault))?;
        }
        Ok(request)
    }
}

impl<R> Deref for Flags<R> {
    type Target = R;

    fn deref(&self) -> &R {
        &self.request
    }
}

impl<R: Target> Args for Flags<R> {
    fn augment_args(mut command: Command) -> Command {
        for option in options::of::<R>() {
            // Two requests of one command may share an option.
            if command.get_arguments().all(|known| known.get_id() != option.name) {
                command = command.arg(flag::<R>(option));
            }
        }
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

fn flag<R: Target>(option: &'static Declaration) -> Arg {
    let arg = Arg::new(option.name).help_heading(option.topic).help(help(option));
    // Clap wants names that last, and this runs once.
    let prefix = if option.is_on_by_default() { "no-" } else { "" };
    let long: &str = format!("{prefix}{}", option.name.replace('_', "-")).leak();
    let arg = if option.required { arg.required(true) } else { arg.long(long) };
    if option.kind == Kind::Switch {
        return arg.action(ArgAction::SetTrue);
    }
    let arg = arg.value_name(option.placeholder.unwrap_or_else(|| option.name.to_uppercase().leak()));
    match option.kind {
        Kind::Grid | Kind::Points | Kind::Transform => {
            let action = if option.kind == Kind::Transform { ArgAction::Append } else { ArgAction::Set };
            arg.action(action).value_parser(ValueParser::path_buf()).value_hint(ValueHint::AnyPath)
        }
        Kind::Keyword(words) => arg.ignore_case(true).value_parser(PossibleValuesParser::new(words)),
        Kind::ThreePoints => {
            let check = |text: &str| <[f64; 3]>::from_text(text).map(|_| text.to_owned());
            arg.num_args(3).allow_hyphen_values(true).value_parser(check)
        }
        Kind::Plain | Kind::Switch => {
            let check = |text: &str| option.set(&mut R::unset(), Value::Text(text.into())).map(|()| text.to_owned());
            arg.allow_hyphen_values(true).value_parser(check)
        }
    }
}

fn help(option: &Declaration) -> String {
    let help = &option.help;
    match &option.default {
        _ if option.is_on_by_default() => format!("Do not {}{}", help[..1].to_lowercase(), &help[1..]),
        _ if option.kind == Kind::Points => format!("{help}: a file with one point a row"),
        _ if option.kind == Kind::Transform => format!(
            "{help}. Each is an ITK or ANTs transform or field, or a 4 × 4 matrix; inverse:FILE inverts an affine one, \
             and fsl:FILE is FLIRT's matrix for --like"
        ),
        Some(default) => format!("{help} [default: {default}]"),
        None => help.clone(),
    }
}

impl<R: Target> FromArgMatches for Flags<R> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self { request: R::unset(), files: Vec::new(), given: Vec::new() };
        flags.update_from_arg_matches(matches)?;
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        let is_given = |name| matches.value_source(name) == Some(clap::parser::ValueSource::CommandLine);
        for option in options::of::<R>().filter(|option| is_given(option.name)) {
            self.given.push(option.name);
            let value = match option.kind {
                Kind::Grid | Kind::Points | Kind::Transform => {
                    self.files.push((option, matches.get_many(option.name).into_iter().flatten().cloned().collect()));
                    continue;
                }
                Kind::Switch => Value::Switch(!option.is_on_by_default()),
                Kind::Plain | Kind::Keyword(_) | Kind::ThreePoints => {
                    let words = matches.get_many::<String>(option.name).into_iter().flatten();
                    Value::Text(Vec::from_iter(words.map(String::as_str)).join(" "))
                }
            };
            let invalid = |fault| clap::Error::raw(clap::error::ErrorKind::InvalidValue, fault);
            option.set(&mut self.request, value).map_err(invalid)?;
        }
        Ok(())
    }
}
