//! What a user gave for an option, in terms that all faces share.

use crate::base::Error;
use crate::image::{Grid, Points, Transform};
use std::fmt;

/// An option's value before it is parsed.
#[derive(Clone)]
pub(crate) enum Value {
    /// From a command line or a query, where numbers and lists are text too.
    Text(String),
    /// A string from JSON or Python, which never stands for a number.
    String(String),
    Switch(bool),
    Integer(i128),
    Number(f64),
    List(Vec<Value>),
    /// An item of a list that is left open.
    Null,
    /// A JSON object with one member.
    Tagged(String, Box<Value>),
    /// The next three are what a face has made of a file, a volume's id or a Python object.
    Grid(Box<Grid>),
    Points(Points),
    Transform(Box<Transform>),
    /// Something that no option takes.
    Other,
}

/// What a face must know of an option's type to ask for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Numbers or text.
    Plain,
    /// On or off.
    Switch,
    /// One of these words.
    Keyword(&'static [&'static str]),
    /// Three points, which are three arguments on a command line.
    ThreePoints,
    /// The face finds the image that is named, and gives its [`Value::Grid`].
    Grid,
    /// The face gives [`Value::Points`], or from a query the text.
    Points,
    /// The face takes any number of them, and gives the chain as one [`Value::Transform`].
    Transform,
}

/// What is wrong with a value. The face adds the option's name.
#[derive(Debug)]
pub(crate) enum Fault {
    /// It has the wrong type, and must be this instead.
    Wanted(&'static str),
    /// It has the right type, and this is the reason.
    Refused(String),
}

pub(crate) type Parsed<T> = Result<T, Fault>;

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Refused(error.to_string())
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Wanted(wanted) => write!(f, "it must be {wanted}"),
            Self::Refused(reason) => f.write_str(reason),
        }
    }
}

impl std::error::Error for Fault {}
