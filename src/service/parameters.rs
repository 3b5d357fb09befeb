//! Named values from a query or a JSON object.
//!
//! A request is read by a function that takes each of its parameters in turn. Run on no values, the same function
//! lists them for the OpenAPI document, so the two cannot drift apart.

use super::problem::{Answer, Problem};
use super::store::Id;
use crate::backend::Backend;
use crate::cli::arguments::{array, list, ranges};
use crate::format::Format;
use crate::image::{DType, Points, Transform, Window};
use crate::plan::{Align, Combine, Orientation, Plane};
use crate::spline::{Edge, Method};
use serde::de::{self, Deserialize, DeserializeOwned, Deserializer};
use serde_json::value::RawValue;
use serde_json::{Value, json};
use std::ops::Range;

const MOST_POINTS: usize = 1_000_000;

/// Bytes of JSON in any value but a list of points.
const LONGEST_VALUE: usize = 4096;

/// More than any request has.
const MOST_PARAMETERS: usize = 64;

/// The error is what is wrong with the value.
type Parsed<T> = Result<T, String>;

/// A type that a parameter can have.
pub(super) trait Parameter: Sized {
    fn schema() -> Value;

    /// The limit that this JSON is past, if any. It is asked before memory is spent on the value.
    fn excess(json: &str) -> Option<String> {
        (json.len() > LONGEST_VALUE).then(|| format!("{LONGEST_VALUE} bytes"))
    }

    /// Reads it as the command would.
    fn from_text(text: &str) -> Parsed<Self>;

    fn from_json(json: &str) -> Parsed<Self> {
        Self::from_text(&typed::<String>(json, "a string")?)
    }
}

enum Given<'a> {
    Text(String),
    Json(&'a RawValue),
}

/// What the OpenAPI document says of a parameter.
pub(super) struct Described {
    pub name: &'static str,
    pub description: &'static str,
    pub schema: fn() -> Value,
    pub required: bool,
}

#[derive(Default)]
pub(super) struct Parameters<'a> {
    given: Vec<(String, Given<'a>)>,
    taken: Vec<Described>,
    problem: Option<Problem>,
}

impl<'a> Parameters<'a> {
    pub fn of_query(query: &str) -> Self {
        let pairs = form_urlencoded::parse(query.as_bytes());
        let given = pairs.map(|(name, value)| (name.into_owned(), Given::Text(value.into_owned()))).collect();
        Self { given, ..Self::default() }
    }

    pub fn of_json(body: &'a [u8]) -> Answer<Self> {
        let bad = |error| Problem::bad("body", format!("the body must be a JSON object: {error}"));
        serde_json::from_slice(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body)).map_err(bad)
    }

    /// The parameters that `read` takes.
    pub fn describe<T>(read: fn(&mut Self) -> T) -> Vec<Described> {
        let mut none = Self::default();
        read(&mut none);
        none.taken
    }

    /// Fails if a value is bad, or if one is left over: a misspelt option must not give a wrong image.
    pub fn read<T>(mut self, read: fn(&mut Self) -> T) -> Answer<T> {
        let request = read(&mut self);
        let known: Vec<_> = self.taken.iter().map(|taken| taken.name).collect();
        match (self.problem, self.given.first()) {
            (Some(problem), _) => Err(problem),
            (None, None) => Ok(request),
            (None, Some((name, _))) if known.contains(&name.as_str()) => {
                Err(Problem::bad(name, format!("{name} is given twice")))
            }
            (None, Some((name, _))) => {
                Err(Problem::bad(name, format!("unknown parameter {name:?}; choose from {}", known.join(", "))))
            }
        }
    }

    /// `None` if it is absent or null, or if it is bad, which [`read`](Self::read) then reports.
    pub fn take<T: Parameter>(&mut self, name: &'static str, description: &'static str) -> Option<T> {
        self.taken.push(Described { name, description, schema: T::schema, required: false });
        let bad = |fault| Problem::bad(name, format!("{name}: {fault}"));
        let parsed = match self.given.remove(self.given.iter().position(|given| given.0 == name)?).1 {
            Given::Text(text) => T::from_text(&text).map_err(bad),
            Given::Json(json) if json.get() == "null" => return None,
            Given::Json(json) => match T::excess(json.get()) {
                Some(limit) => Err(Problem::too_large(format!("{name} is past the limit of {limit}")).blame(name)),
                None => T::from_json(json.get()).map_err(bad),
            },
        };
        parsed.map_err(|problem| _ = self.problem.get_or_insert(problem)).ok()
    }

    /// As [`take`](Self::take), for a parameter that must be there.
    pub fn require<T: Parameter>(&mut self, name: &'static str, description: &'static str) -> Option<T> {
        let value = self.take(name, description);
        self.taken.last_mut()?.required = true;
        if value.is_none() {
            self.problem.get_or_insert(Problem::bad(name, format!("{name} must be given")));
        }
        value
    }
}

impl<'a> Deserialize<'a> for Parameters<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'a> de::Visitor<'a> for Parameters<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: de::MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = map.next_entry()? {
            self.given.push((name, Given::Json(value)));
            if self.given.len() > MOST_PARAMETERS {
                return Err(de::Error::custom("it has too many members"));
            }
        }
        Ok(self)
    }
}

fn typed<T: DeserializeOwned>(json: &str, wanted: &str) -> Parsed<T> {
    serde_json::from_str(json).map_err(|_| format!("it must be {wanted}"))
}

fn array_of(items: Value, least: usize, most: usize) -> Value {
    json!({ "type": "array", "items": items, "minItems": least, "maxItems": most })
}

fn word<T: std::str::FromStr<Err = crate::base::Error>>(text: &str) -> Parsed<T> {
    text.parse().map_err(|error: crate::base::Error| error.to_string())
}

/// Implements [`Parameter`] from a schema, a reader of text, and perhaps a reader of JSON.
macro_rules! parameter {
    ($type:ty, $schema:expr, $from_text:expr $(, $from_json:expr)?) => {
        impl Parameter for $type {
            fn schema() -> Value {
                $schema
            }

            fn from_text(text: &str) -> Parsed<Self> {
                $from_text(text)
            }

            $(fn from_json(json: &str) -> Parsed<Self> {
                $from_json(json)
            })?
        }
    };
}

macro_rules! keyword_parameters {
    ($($type:ty),+) => { $(parameter!($type, json!({ "type": "string", "enum": <$type>::WORDS }), word);)+ };
}

/// A number, a fixed count of them, and a list with one for each axis or one for all.
macro_rules! number_parameters {
    ($type:ty, $schema:tt, $kind:literal, $count:literal) => {
        parameter!(
            $type,
            json!($schema),
            |text: &str| text.trim().parse().map_err(|_| format!("{text:?} is not a {}", $kind)),
            |json| typed(json, concat!("a ", $kind))
        );
        parameter!([$type; $count], array_of(json!($schema), $count, $count), array, |json| {
            typed(json, concat!("a list of ", $count, " ", $kind, "s"))
        });
        parameter!(Vec<$type>, json!({ "anyOf": [$schema, array_of(json!($schema), 1, 3)] }), list, |json| {
            let wanted = concat!("a ", $kind, " or a list of them");
            typed(json, wanted).or_else(|_| typed(json, wanted).map(|alone| vec![alone]))
        });
    };
}

keyword_parameters!(Align, Backend, Combine, DType, Edge, Plane);
number_parameters!(f64, { "type": "number" }, "number", 3);
number_parameters!(usize, { "type": "integer", "minimum": 0 }, "whole number", 2);
parameter!(Method, json!({ "type": "string", "examples": ["hermite3", "linear", "hermite:4x2"] }), word);
parameter!(Orientation, json!({ "type": "string", "examples": ["RAS"] }), word);
parameter!(bool, json!({ "type": "boolean" }), Self::from_json, |json| typed(json, "true or false"));

parameter!(String, json!({ "type": "string", "minLength": 1, "maxLength": 255 }), |text: &str| {
    (1..=255).contains(&text.chars().count()).then(|| text.to_owned()).ok_or("it must have 1 to 255 characters".into())
});

parameter!(Id, json!({ "type": "string", "pattern": "^[0-9a-f]{64}$" }), |text| {
    Id::parse(text).ok_or("it must be the id of a volume".into())
});

parameter!(
    Format,
    json!({ "type": "string", "enum": ["png", "jpeg", "jpg", "npy", "nii", "nii.gz", "nrrd", "mha", "tif", "tiff", "dcm"] }),
    |text| Format::from_name(text).map_err(|error| error.to_string())
);

parameter!(
    Window,
    json!({ "anyOf": [{ "type": "string", "examples": ["lung", "40,400"] }, array_of(f64::schema(), 2, 2)] }),
    word,
    |json| match typed(json, "") {
        Ok((level, width)) => Window::new(level, width).map_err(|error| error.to_string()),
        Err(_) => word(&typed::<String>(json, "a preset or [level, width]")?),
    }
);

parameter!(
    Vec<Range<usize>>,
    json!({ "anyOf": [
        { "type": "string", "examples": ["0:10,0:10,0:4"] },
        array_of(<[usize; 2]>::schema(), 2, 3),
    ] }),
    ranges,
    |json| match typed::<Vec<[usize; 2]>>(json, "") {
        Ok(pairs) => Ok(pairs.into_iter().map(|[start, end]| start..end).collect()),
        Err(_) => ranges(&typed::<String>(json, "a [start, end] for each axis, or text such as 0:10,0:10")?),
    }
);

/// Points in a query, as the command's `X,Y,Z X,Y,Z` or with commas throughout.
pub(super) struct Chain(pub Vec<[f64; 3]>);

parameter!(Chain, json!({ "type": "array", "items": f64::schema(), "minItems": 6 }), |text: &str| {
    let numbers: Vec<_> = text.split([',', ';', ' ']).filter(|number| !number.is_empty()).collect();
    match list(&numbers.join(","))?.as_chunks() {
        (points, []) => Ok(Chain(points.to_vec())),
        _ => Err("each point needs three numbers".to_owned()),
    }
});

parameter!([[f64; 3]; 3], array_of(f64::schema(), 9, 9), |text| {
    Chain::from_text(text)?.0.try_into().map_err(|_| "it takes three points, which is nine numbers".to_owned())
});

/// A result of registration.
pub(super) enum Motion {
    Matrix(Box<Transform>),
    /// A displacement field that has been uploaded.
    Field(Id),
}

parameter!(
    Motion,
    json!({ "anyOf": [array_of(array_of(f64::schema(), 4, 4), 4, 4), Id::schema()] }),
    |text| Id::from_text(text).map(Motion::Field),
    |json| match typed(json, "") {
        Ok(rows) =>
            Transform::affine(rows).map(|matrix| Motion::Matrix(matrix.into())).map_err(|error| error.to_string()),
        Err(_) => Self::from_text(&typed::<String>(json, "a 4 × 4 matrix by rows, or the id of a displacement field")?),
    }
);

/// Whether `sample` answers in `.npy` rather than JSON.
pub(super) struct Binary(pub bool);

parameter!(Binary, json!({ "type": "string", "enum": ["json", "npy"] }), |text| match text {
    "json" | "npy" => Ok(Binary(text == "npy")),
    _ => Err(format!("unknown format {text:?}; choose from json, npy")),
});

impl Parameter for Points {
    fn schema() -> Value {
        array_of(array_of(f64::schema(), 2, 3), 0, MOST_POINTS)
    }

    fn excess(json: &str) -> Option<String> {
        (json.bytes().filter(|&byte| byte == b'[').count() > MOST_POINTS + 1).then(|| format!("{MOST_POINTS} points"))
    }

    fn from_text(text: &str) -> Parsed<Self> {
        Self::from_json(text)
    }

    fn from_json(json: &str) -> Parsed<Self> {
        let wanted = "a list of points, all [x, y, z] or all [x, y]";
        let points = typed::<Vec<[f64; 3]>>(json, wanted).map(Self::from);
        points.or_else(|_| typed::<Vec<[f64; 2]>>(json, wanted).map(Self::from))
    }
}
