//! The types that options have, each with its parser and its schema.

use super::value::{Fault, Kind, Parsed, Value};
use crate::backend::Backend;
use crate::base::memory;
use crate::front::MOST_THREADS;
use crate::image::{DType, Grid, Points, Transform, Window};
use crate::plan::{Align, Combine, Extent, Orientation, Plane};
use crate::spline::{Edge, Method};
use serde_json::{Value as Json, json};
use std::str::FromStr;

/// Characters in a name, such as a series' UID.
const LONGEST_STRING: usize = 255;

/// A type that an option can have.
pub(crate) trait Parse: Sized {
    const KIND: Kind = Kind::Plain;

    /// Completes "it must be".
    const WANTED: &str;

    fn schema() -> Json;

    /// Reads it from a command line or a query.
    fn from_text(_text: &str) -> Parsed<Self> {
        Err(Fault::Wanted(Self::WANTED))
    }

    /// Reads it from JSON or Python. By default it is a string there.
    fn from_typed(value: Value) -> Parsed<Self> {
        match value {
            Value::String(text) => Self::from_text(&text),
            _ => Err(Fault::Wanted(Self::WANTED)),
        }
    }

    fn parse(value: Value) -> Parsed<Self> {
        match value {
            Value::Text(text) => Self::from_text(&text),
            typed => Self::from_typed(typed),
        }
    }
}

/// The schema of a list with from `least` to `most` items.
pub(crate) fn array_of(items: Json, least: usize, most: usize) -> Json {
    json!({ "type": "array", "items": items, "minItems": least, "maxItems": most })
}

/// The items of a typed list.
fn items<T: Parse>(value: Value) -> Option<Vec<T>> {
    let Value::List(items) = value else { return None };
    items.into_iter().map(|item| T::from_typed(item).ok()).collect()
}

/// The numbers between commas.
fn numbers<T: Parse>(text: &str) -> Parsed<Vec<T>> {
    let advise = |fault| Fault::Refused(format!("{fault}; separate numbers with commas"));
    text.split(',').map(|item| T::from_text(item).map_err(advise)).collect()
}

fn number<T: Parse + FromStr>(text: &str) -> Parsed<T> {
    text.trim().parse().map_err(|_| Fault::Refused(format!("{text:?} is not {}", T::WANTED)))
}

impl Parse for bool {
    const KIND: Kind = Kind::Switch;
    const WANTED: &str = "true or false";

    fn schema() -> Json {
        json!({ "type": "boolean" })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        text.trim().parse().map_err(|_| Fault::Wanted(Self::WANTED))
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        match value {
            Value::Switch(on) => Ok(on),
            _ => Err(Fault::Wanted(Self::WANTED)),
        }
    }
}

impl Parse for f64 {
    const WANTED: &str = "a number";

    fn schema() -> Json {
        json!({ "type": "number" })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        number(text)
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        match value {
            Value::Integer(integer) => Ok(integer as f64),
            Value::Number(number) => Ok(number),
            _ => Err(Fault::Wanted(Self::WANTED)),
        }
    }
}

impl Parse for usize {
    const WANTED: &str = "a whole number";

    fn schema() -> Json {
        json!({ "type": "integer", "minimum": 0 })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        number(text)
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        match value {
            Value::Integer(integer) => integer.try_into().map_err(|_| Fault::Wanted("a whole number, not negative")),
            _ => Err(Fault::Wanted(Self::WANTED)),
        }
    }
}

/// A fixed count of numbers.
macro_rules! arrays {
    ($([$item:ty; $count:literal] $wanted:literal),+) => {$(
        impl Parse for [$item; $count] {
            const WANTED: &str = $wanted;

            fn schema() -> Json {
                array_of(<$item>::schema(), $count, $count)
            }

            fn from_text(text: &str) -> Parsed<Self> {
                numbers(text)?.try_into().map_err(|found: Vec<$item>| {
                    Fault::Refused(format!("it takes {} numbers with commas between them, not {}", $count, found.len()))
                })
            }

            fn from_typed(value: Value) -> Parsed<Self> {
                items(value).and_then(|items| items.try_into().ok()).ok_or(Fault::Wanted(Self::WANTED))
            }
        }
    )+};
}

arrays!([f64; 2] "two numbers", [f64; 3] "three numbers", [f64; 4] "four numbers", [usize; 2] "two whole numbers above zero");

/// One number for all axes, or one for each.
macro_rules! per_axis {
    ($($item:ty: $wanted:literal),+) => {$(
        impl Parse for Vec<$item> {
            const WANTED: &str = $wanted;

            fn schema() -> Json {
                json!({ "anyOf": [<$item>::schema(), array_of(<$item>::schema(), 1, 3)] })
            }

            fn from_text(text: &str) -> Parsed<Self> {
                numbers(text)
            }

            fn from_typed(value: Value) -> Parsed<Self> {
                let list = if matches!(value, Value::List(_)) { value } else { Value::List(vec![value]) };
                items(list).ok_or(Fault::Wanted(Self::WANTED))
            }
        }
    )+};
}

per_axis!(f64: "a number, or one for each axis", usize: "a whole number above zero, or one for each axis");

/// Types that are spelt as one word.
macro_rules! words {
    ($($type:ty: $kind:expr, $schema:expr;)+) => {$(
        impl Parse for $type {
            const KIND: Kind = $kind;
            const WANTED: &str = "a string";

            fn schema() -> Json {
                $schema
            }

            fn from_text(text: &str) -> Parsed<Self> {
                Ok(text.parse()?)
            }
        }
    )+};
    ($($type:ty),+) => {
        words!($($type: Kind::Keyword(<$type>::WORDS), json!({ "type": "string", "enum": <$type>::WORDS });)+);
    };
}

words!(Align, Backend, Combine, DType, Edge, Plane);
words! {
    Method: Kind::Plain, json!({ "type": "string", "examples": ["hermite3", "linear", "hermite:4x2"] });
    Orientation: Kind::Plain, json!({ "type": "string", "examples": ["RAS"] });
}

impl Parse for String {
    const WANTED: &str = "a string";

    fn schema() -> Json {
        json!({ "type": "string", "minLength": 1, "maxLength": LONGEST_STRING })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        match text.chars().count() {
            1..=LONGEST_STRING => Ok(text.to_owned()),
            _ => Err(Fault::Refused(format!("it must have 1 to {LONGEST_STRING} characters"))),
        }
    }
}

/// An amount of memory.
pub(super) struct Bytes(u64);

impl From<Bytes> for Option<u64> {
    fn from(Bytes(bytes): Bytes) -> Self {
        Some(bytes)
    }
}

impl Parse for Bytes {
    const WANTED: &str = "a number of bytes, or a size such as 512M";

    fn schema() -> Json {
        json!({ "type": ["string", "number"], "examples": ["512M"] })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        Ok(Self(memory::parse_size(text)?))
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        match value {
            Value::String(text) => Self::from_text(&text),
            number => f64::from_typed(number).map(|bytes| Self(bytes as u64)).map_err(|_| Fault::Wanted(Self::WANTED)),
        }
    }
}

/// A number of threads.
pub(super) struct Threads(usize);

impl From<Threads> for Option<usize> {
    fn from(Threads(count): Threads) -> Self {
        Some(count)
    }
}

impl Parse for Threads {
    const WANTED: &str = "a whole number above zero";

    fn schema() -> Json {
        json!({ "type": "integer", "minimum": 1 })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        match text.trim().parse() {
            Ok(count @ 1..=MOST_THREADS) => Ok(Self(count)),
            _ => Err(Fault::Refused(format!("threads must be from 1 to {MOST_THREADS}"))),
        }
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        usize::from_typed(value).map(Self).map_err(|_| Fault::Wanted(Self::WANTED))
    }
}

impl Parse for Window {
    const WANTED: &str = "a level and a width, or the name of a preset";

    fn schema() -> Json {
        json!({ "anyOf": [{ "type": "string", "examples": ["lung", "40,400"] }, <[f64; 2]>::schema()] })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        Ok(text.parse()?)
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        if let Value::String(text) = value {
            return Self::from_text(&text);
        }
        let [level, width] = <[f64; 2]>::from_typed(value).map_err(|_| Fault::Wanted(Self::WANTED))?;
        Ok(Self::new(level, width)?)
    }
}

impl Parse for Extent {
    const WANTED: &str = "a start and an end";

    fn schema() -> Json {
        array_of(json!({ "anyOf": [{ "type": "integer" }, { "type": "null" }] }), 2, 2)
    }

    fn from_text(text: &str) -> Parsed<Self> {
        let index = |text: &str| if text.trim().is_empty() { Some(None) } else { text.trim().parse().ok().map(Some) };
        let extent =
            text.split_once(':').and_then(|(start, end)| Some(Self { start: index(start)?, end: index(end)? }));
        extent.ok_or_else(|| Fault::Refused(format!("{text:?} is not a range of indexes such as 10:200, -5: or :")))
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        let index = |value: &Value| match *value {
            Value::Null => Ok(None),
            Value::Integer(index) => index.try_into().map(Some).map_err(|_| Fault::Wanted(Self::WANTED)),
            _ => Err(Fault::Wanted(Self::WANTED)),
        };
        match value {
            Value::List(ends) if ends.len() == 2 => Ok(Self { start: index(&ends[0])?, end: index(&ends[1])? }),
            _ => Err(Fault::Wanted(Self::WANTED)),
        }
    }
}

impl Parse for Vec<Extent> {
    const WANTED: &str = "a start and an end for each axis, or text such as 0:10,0:10";

    fn schema() -> Json {
        let text = json!({ "type": "string", "examples": ["0:10,0:10,0:4", "-2:9,:,1:"] });
        json!({ "anyOf": [text, array_of(Extent::schema(), 2, 3)] })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        text.split(',').map(Extent::from_text).collect()
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        match value {
            Value::String(text) => Self::from_text(&text),
            pairs => items(pairs).ok_or(Fault::Wanted(Self::WANTED)),
        }
    }
}

/// Points as `X,Y,Z X,Y,Z`, or with commas throughout.
fn points_in(text: &str) -> Parsed<Vec<[f64; 3]>> {
    let numbers = text.split([',', ';', ' ']).filter(|number| !number.is_empty()).map(f64::from_text);
    match numbers.collect::<Parsed<Vec<_>>>()?.as_chunks() {
        (points, []) => Ok(points.to_vec()),
        _ => Err(Fault::Refused("each point needs three numbers".to_owned())),
    }
}

impl Parse for [[f64; 3]; 3] {
    const KIND: Kind = Kind::ThreePoints;
    const WANTED: &str = "three points of three numbers";

    fn schema() -> Json {
        array_of(f64::schema(), 9, 9)
    }

    fn from_text(text: &str) -> Parsed<Self> {
        points_in(text)?.try_into().map_err(|_| Fault::Refused("it takes three points, which is nine numbers".into()))
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        items(value).and_then(|points| points.try_into().ok()).ok_or(Fault::Wanted(Self::WANTED))
    }
}

impl Parse for [[f64; 4]; 4] {
    const WANTED: &str = "a 4 × 4 matrix, by rows";

    fn schema() -> Json {
        array_of(<[f64; 4]>::schema(), 4, 4)
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        items(value).and_then(|rows| rows.try_into().ok()).ok_or(Fault::Wanted(Self::WANTED))
    }
}

impl Parse for Points {
    const KIND: Kind = Kind::Points;
    const WANTED: &str = "a list of points";

    /// As text. Other ways to give them are each face's own.
    fn schema() -> Json {
        json!({ "type": "array", "items": f64::schema(), "minItems": 6 })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        points_in(text).map(Self::from)
    }

    fn from_typed(value: Value) -> Parsed<Self> {
        match value {
            Value::Points(points) => Ok(points),
            _ => Err(Fault::Wanted(Self::WANTED)),
        }
    }
}

/// Types that each face names in a way of its own, and so describes itself.
macro_rules! found_by_faces {
    ($($type:ident $wanted:literal),+) => {$(
        impl Parse for $type {
            const KIND: Kind = Kind::$type;
            const WANTED: &str = $wanted;

            fn schema() -> Json {
                json!({})
            }

            fn from_typed(value: Value) -> Parsed<Self> {
                match value {
                    Value::$type(found) => Ok(*found),
                    _ => Err(Fault::Wanted(Self::WANTED)),
                }
            }
        }
    )+};
}

found_by_faces!(Grid "an image", Transform "a transform");
