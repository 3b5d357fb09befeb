//! Each option once: its name, parser, help and default, and the requests that take it.
//!
//! [`table`] declares them. A face asks for the options [`of`] a request, and hands each what the user gave as a
//! [`Value`]. The library then checks the filled-in request.

mod parse;
mod table;
mod value;

pub(crate) use parse::{Parse, array_of};
pub(crate) use value::{Fault, Kind, Parsed, Value};

use crate::base::Result;
use crate::format::{Format, ReadOptions};
use crate::front::Options;
use crate::image::{DType, Image, Window};
use crate::plan::{Resample, Sample, Slice, ValueOptions};
use std::any::{Any, TypeId};
use std::sync::LazyLock;

/// One option.
pub(crate) struct Declaration {
    /// The same in every face.
    pub name: &'static str,
    /// The heading that it stands under in the command's help, if it is not the request's own.
    pub topic: Option<&'static str>,
    /// What stands for its value in the command's help, such as `X,Y,Z`.
    pub placeholder: Option<&'static str>,
    pub help: String,
    /// What holds if it is not given, for the help. The value itself is the request's [`Target::unset`].
    pub default: Option<String>,
    pub required: bool,
    pub kind: Kind,
    /// Its value's JSON Schema.
    pub schema: fn() -> serde_json::Value,
    /// The requests that take it.
    targets: Vec<TypeId>,
    assign: fn(&mut dyn Any, Value) -> Parsed<()>,
}

impl Declaration {
    /// Parses the value, and puts it in the request.
    pub fn set(&self, request: &mut impl Target, value: Value) -> Parsed<()> {
        (self.assign)(request, value)
    }

    /// Whether it is a switch that users turn off, not on.
    pub fn is_on_by_default(&self) -> bool {
        self.kind == Kind::Switch && self.default.as_deref() == Some("true")
    }
}

/// The options that a request takes.
pub(crate) fn of<R: Target>() -> impl Iterator<Item = &'static Declaration> {
    static ALL: LazyLock<Vec<Declaration>> = LazyLock::new(table::all);
    ALL.iter().filter(|option| option.targets.contains(&TypeId::of::<R>()))
}

/// A request, or any other struct whose fields are options.
pub(crate) trait Target: Any + Clone + Send + Sync {
    /// With every option at its default.
    fn unset() -> Self;
}

macro_rules! default_targets {
    ($($target:ty),+) => {$(
        impl Target for $target {
            fn unset() -> Self {
                Self::default()
            }
        }
    )+};
}

default_targets!(Frame, Levels, Options, ReadOptions, Resample, Slice);

impl Target for Sample {
    fn unset() -> Self {
        Self::new(Vec::<[f64; 3]>::new())
    }
}

/// Which of an image's time points are wanted.
#[derive(Clone, Default)]
pub(crate) struct Frame {
    /// All by default.
    pub frame: Option<usize>,
}

impl Frame {
    pub fn of(&self, image: Image) -> Result<Image> {
        match self.frame {
            Some(index) => image.frame(index),
            None => Ok(image),
        }
    }
}

/// How the values of an image that is only written, not resampled, are stored.
#[derive(Clone, Default)]
pub(crate) struct Levels {
    pub dtype: Option<DType>,
    pub window: Option<Window>,
}

impl Levels {
    /// The image as it is to be written in `format`.
    pub fn apply(&self, image: &Image, format: Format) -> Result<Image> {
        let window = format.window_for(image, self.dtype, self.window);
        ValueOptions { dtype: self.dtype, window, ..ValueOptions::default() }.check(image.dtype())?;
        match (window, self.dtype) {
            (Some(window), _) => image.windowed(window),
            (None, Some(dtype)) => image.to_dtype(dtype),
            (None, None) => Ok(image.clone()),
        }
    }
}
