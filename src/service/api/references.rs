//! Options that the command takes from files, and the service from its other volumes.

use crate::base::ErrorKind;
use crate::format;
use crate::image::{Image, Transform};
use crate::options::{Fault, Kind, Parse, Parsed, Value};
use crate::service::Service;
use crate::service::capacity::queue::Cancel;
use crate::service::http::problem::{Answer, Problem};
use crate::service::volumes::store::Id;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value as Json, json};
use std::sync::Arc;

/// An option's value, before the volumes that it names are loaded.
pub(crate) enum Reference {
    Grid(Id),
    Chain(Vec<Link>),
}

/// One transform of a chain.
pub(crate) enum Link {
    Matrix(Transform),
    /// A displacement field that has been uploaded.
    Field(Id),
    /// The bytes of a file that the command would take.
    File(Vec<u8>),
    Inverse(Box<Link>),
}

/// Fields and B-splines in a chain. Each is evaluated at every voxel, and may be copied outside the memory budget.
const MOST_DEFORMATIONS: usize = 8;

/// The files in a request may decode to this share of the memory budget together.
const SHARE_FOR_FILES: f64 = 0.25;

type Matrix = [[f64; 4]; 4];

impl Reference {
    /// Ends the description of a transform.
    pub const TRANSFORM_FORM: &str = ". Each is a 4 × 4 matrix by rows in LPS, the id of a displacement field, \
        {\"file\": an ITK or ANTs transform's file in base64}, {\"fsl\": FLIRT's matrix for like}, or \
        {\"inverse\": any of those that is affine}";

    pub fn transform_schema() -> Json {
        let tagged = |tag: &str, schema: Json| {
            let properties = json!({ tag: schema });
            json!({ "type": "object", "properties": properties, "required": [tag], "additionalProperties": false })
        };
        let file = tagged("file", json!({ "type": "string", "contentEncoding": "base64" }));
        let invertible = json!({ "anyOf": [Matrix::schema(), tagged("fsl", Matrix::schema()), file] });
        let link = json!({ "anyOf": [invertible, Id::schema(), tagged("inverse", invertible.clone())] });
        json!({ "anyOf": [link, { "type": "array", "items": link }] })
    }

    pub fn parse(kind: Kind, value: Value) -> Parsed<Self> {
        let is_row = |item: &Value| matches!(item, Value::List(row) if !matches!(row.first(), Some(Value::List(_))));
        match value {
            id if kind == Kind::Grid => Parse::parse(id).map(Self::Grid),
            Value::List(links) if !links.first().is_some_and(is_row) => {
                links.into_iter().map(Link::parse).collect::<Parsed<_>>().map(Self::Chain)
            }
            link => Ok(Self::Chain(vec![Link::parse(link)?])),
        }
    }

    /// The value of the option `name`. The volumes whose samples it shares are added to `in_use`.
    pub fn load(self, name: &str, service: &Service, cancel: &Cancel, in_use: &mut Vec<Arc<Image>>) -> Answer<Value> {
        let load = |id| service.catalog.load(id, cancel).map_err(|problem| problem.blame(name));
        let links = match self {
            Self::Grid(id) => return Ok(Value::Grid(load(id)?.grid().clone().into())),
            Self::Chain(links) => links,
        };
        let files = links.iter().filter(|link| link.is_file()).count();
        let bytes_a_file = (SHARE_FOR_FILES * service.budget.total as f64) as u64 / files.max(1) as u64;
        let mut load_field = |id| Ok(Image::clone(in_use.push_mut(load(id)?)));
        let mut chain = Transform::from_iter([]);
        for link in links {
            chain = chain.then(link.load(name, bytes_a_file, &mut load_field)?);
            if chain.deformations() > MOST_DEFORMATIONS {
                let detail = format!("{name} is past the limit of {MOST_DEFORMATIONS} fields and B-splines");
                return Err(Problem::too_large(detail).blame(name));
            }
        }
        Ok(Value::Transform(chain.into()))
    }
}

impl Link {
    fn parse(value: Value) -> Parsed<Self> {
        match value {
            id @ Value::String(_) => Parse::parse(id).map(Self::Field),
            Value::Tagged(tag, inner) => match (tag.as_str(), *inner) {
                ("fsl", rows) => Ok(Self::Matrix(Transform::fsl(Matrix::parse(rows)?)?)),
                ("inverse", link) => Ok(Self::Inverse(Self::parse(link)?.into())),
                ("file", Value::String(text)) => {
                    let bytes = BASE64_STANDARD.decode(text);
                    bytes.map(Self::File).map_err(|error| Fault::Refused(format!("the file is not base64: {error}")))
                }
                _ => Err(Fault::Wanted("an object with fsl and a matrix, file and base64, or inverse and a transform")),
            },
            rows => {
                let wanted = "a 4 × 4 matrix by rows, the id of a displacement field, or a list of those";
                Ok(Self::Matrix(Transform::affine(Matrix::parse(rows).map_err(|_| Fault::Wanted(wanted))?)?))
            }
        }
    }

    fn is_file(&self) -> bool {
        match self {
            Self::File(_) => true,
            Self::Inverse(link) => link.is_file(),
            Self::Matrix(_) | Self::Field(_) => false,
        }
    }

    /// A file may decode to `max_bytes`.
    fn load(self, name: &str, max_bytes: u64, load_field: &mut dyn FnMut(Id) -> Answer<Image>) -> Answer<Transform> {
        let transform = match self {
            Self::Matrix(matrix) => Ok(matrix),
            Self::Field(id) => format::displacement_field(load_field(id)?),
            Self::File(bytes) => format::read_transform_bytes(bytes, max_bytes),
            Self::Inverse(link) => link.load(name, max_bytes, load_field)?.inverse(),
        };
        transform.map_err(|error| match error.kind() {
            ErrorKind::TooLarge => Problem::too_large(error.to_string()).blame(name),
            _ => Problem::bad(name, respell(&error.to_string())),
        })
    }
}

/// The reader's advice for a FLIRT matrix is written for the command.
fn respell(message: &str) -> String {
    message.replace("fsl:FILE", r#"{"fsl": its rows}"#).replace("--like", "like")
}

impl Parse for Id {
    const WANTED: &str = "the id of a volume";

    fn schema() -> Json {
        json!({ "type": "string", "pattern": "^[0-9a-f]{64}$" })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        Id::parse(text).ok_or(Fault::Wanted(Self::WANTED))
    }
}
