//! Named values from a query or a JSON object.
//!
//! A request is read by a function that takes its options, and any parameters of the service's own. Run on no values,
//! the same function lists them for the OpenAPI document, so the two cannot drift apart.

use super::references::Reference;
use crate::image::Points;
use crate::options::{self, Declaration, Fault, Kind, Parse, Parsed, Target, Value, array_of};
use crate::service::http::problem::{Answer, Problem};
use crate::service::volumes::store::Id;
use serde::de::{self, Deserialize, Deserializer};
use serde_json::Value as Json;
use serde_json::value::RawValue;

const MOST_POINTS: usize = 1_000_000;

/// Bytes of JSON in any value but points and transforms.
const LONGEST_VALUE: usize = 4096;

/// Numbers, strings, lists and objects in a chain of transforms.
const MOST_ITEMS: usize = 1024;

/// More than any request has.
const MOST_PARAMETERS: usize = 64;

/// Options that the server's command line settles, and no request.
const SERVERS_OWN: [&str; 2] = ["threads", "memory"];

enum Given<'a> {
    Text(String),
    Json(&'a RawValue),
}

/// What the OpenAPI document says of a parameter.
pub(crate) struct Described {
    pub name: &'static str,
    pub description: String,
    pub schema: Json,
    pub required: bool,
}

#[derive(Default)]
pub(crate) struct Parameters<'a> {
    given: Vec<(String, Given<'a>)>,
    /// The names that were asked for.
    known: Vec<&'static str>,
    /// Only for the OpenAPI document.
    described: Option<Vec<Described>>,
    /// The options that name other volumes, which take time to load.
    references: Vec<(&'static Declaration, Reference)>,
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
        let mut none = Self { described: Some(Vec::new()), ..Self::default() };
        read(&mut none);
        none.described.unwrap_or_default()
    }

    /// Fails if a value is bad, or if one is left over: a misspelt option must not give a wrong image.
    pub fn read<T>(mut self, read: fn(&mut Self) -> T) -> Answer<T> {
        let request = read(&mut self);
        match (self.problem, self.given.first()) {
            (Some(problem), _) => Err(problem),
            (None, None) => Ok(request),
            (None, Some((name, _))) if self.known.contains(&name.as_str()) => {
                Err(Problem::bad(name, format!("{name} is given twice")))
            }
            (None, Some((name, _))) => {
                Err(Problem::bad(name, format!("unknown parameter {name:?}; choose from {}", self.known.join(", "))))
            }
        }
    }

    /// Whether a value that has not been taken yet has this name, and is not null.
    pub fn has(&self, name: &str) -> bool {
        self.given.iter().any(|(found, given)| found == name && !given.is_null())
    }

    /// The request that the declared options make. [`read`](Self::read) reports a value that is bad.
    pub fn request<R: Target>(&mut self) -> R {
        let mut request = R::unset();
        for option in options::of::<R>().filter(|option| !SERVERS_OWN.contains(&option.name)) {
            let name = option.name;
            self.described.iter_mut().for_each(|described| described.push(Described::of(option)));
            let Some(value) = self.remove(name, option.kind) else {
                if option.required {
                    self.problem.get_or_insert(Problem::bad(name, format!("{name} must be given")));
                }
                continue;
            };
            let outcome = match option.kind {
                Kind::Grid | Kind::Transform => {
                    Reference::parse(option.kind, value).map(|reference| self.references.push((option, reference)))
                }
                _ => option.set(&mut request, value),
            };
            self.check(name, outcome);
        }
        request
    }

    /// The options that [`request`](Self::request) has left unset, because they name other volumes.
    pub fn take_references(&mut self) -> Vec<(&'static Declaration, Reference)> {
        std::mem::take(&mut self.references)
    }

    /// A parameter of the service's own. It is `None` if it is absent, null or bad.
    pub fn take<T: Parse>(&mut self, name: &'static str, description: &str) -> Option<T> {
        if let Some(described) = &mut self.described {
            described.push(Described { name, description: description.into(), schema: T::schema(), required: false });
        }
        let value = self.remove(name, T::KIND)?;
        self.check(name, T::parse(value))
    }

    fn remove(&mut self, name: &'static str, kind: Kind) -> Option<Value> {
        self.known.push(name);
        let (_, given) = self.given.remove(self.given.iter().position(|(found, _)| found == name)?);
        let json = match given {
            _ if given.is_null() => return None,
            Given::Text(text) => return Some(Value::Text(text)),
            Given::Json(json) => json.get(),
        };
        if let Some(limit) = excess(kind, json) {
            self.problem.get_or_insert(Problem::too_large(format!("{name} is past the limit of {limit}")).blame(name));
            return None;
        }
        match kind {
            Kind::Points => self.check(name, points(json)).map(Value::Points),
            _ => Some(serde_json::from_str(json).map_or(Value::Other, typed)),
        }
    }

    /// Keeps the first fault.
    fn check<T>(&mut self, name: &str, parsed: Parsed<T>) -> Option<T> {
        parsed.map_err(|fault| _ = self.problem.get_or_insert(Problem::bad(name, format!("{name}: {fault}")))).ok()
    }
}

impl Given<'_> {
    fn is_null(&self) -> bool {
        matches!(self, Self::Json(json) if json.get() == "null")
    }
}

impl Described {
    fn of(option: &Declaration) -> Self {
        let Declaration { name, help, kind, required, .. } = option;
        let (schema, form) = match kind {
            Kind::Grid => (Id::schema(), ", by its id"),
            Kind::Transform => (Reference::transform_schema(), Reference::TRANSFORM_FORM),
            // These come in a body, where there is room for many.
            Kind::Points if *required => (array_of(array_of(f64::schema(), 2, 3), 0, MOST_POINTS), ""),
            Kind::Points => ((option.schema)(), ": x,y,z,x,y,z,…"),
            _ => ((option.schema)(), ""),
        };
        let default = if *name == "backend" { Some("the server's --backend") } else { option.default.as_deref() };
        let default = default.map_or(String::new(), |default| format!(" Default: {default}."));
        Self { name, description: format!("{help}{form}.{default}"), schema, required: *required }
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

/// The limit that this JSON is past, if any. It is asked before memory is spent on the value.
fn excess(kind: Kind, json: &str) -> Option<String> {
    match kind {
        Kind::Points => {
            let lists = json.bytes().filter(|&byte| byte == b'[').count();
            (lists > MOST_POINTS + 1).then(|| format!("{MOST_POINTS} points"))
        }
        // Files make it long, but are one string each.
        Kind::Transform => {
            let items = json.bytes().filter(|byte| b",[{".contains(byte)).count();
            (items > MOST_ITEMS).then(|| format!("{MOST_ITEMS} items"))
        }
        _ => (json.len() > LONGEST_VALUE).then(|| format!("{LONGEST_VALUE} bytes")),
    }
}

/// There may be many, so they are read without a [`Value`] for each number.
fn points(json: &str) -> Parsed<Points> {
    let in_space = serde_json::from_str::<Vec<[f64; 3]>>(json).map(Points::from);
    let points = in_space.or_else(|_| serde_json::from_str::<Vec<[f64; 2]>>(json).map(Points::from));
    points.map_err(|_| Fault::Wanted("a list of points, all [x, y, z] or all [x, y]"))
}

fn typed(json: Json) -> Value {
    match json {
        Json::Bool(on) => Value::Switch(on),
        Json::Number(number) => {
            number.as_i128().map(Value::Integer).or(number.as_f64().map(Value::Number)).unwrap_or(Value::Other)
        }
        Json::String(text) => Value::String(text),
        Json::Array(items) => Value::List(items.into_iter().map(typed).collect()),
        Json::Null => Value::Null,
        Json::Object(members) => match <[_; 1]>::try_from(Vec::from_iter(members)) {
            Ok([(tag, value)]) => Value::Tagged(tag, typed(value).into()),
            Err(_) => Value::Other,
        },
    }
}
