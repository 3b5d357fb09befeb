//! Options that the command takes from files, and the service from its other volumes.

use crate::format;
use crate::image::{Image, Transform};
use crate::options::{Fault, Kind, Parse, Parsed, Value};
use crate::service::Service;
use crate::service::capacity::queue::Cancel;
use crate::service::http::problem::{Answer, Problem};
use crate::service::volumes::store::Id;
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
}

/// Each field may be copied into LPS, outside the memory budget.
const MOST_FIELDS: usize = 8;

type Matrix = [[f64; 4]; 4];

impl Reference {
    /// Ends the description of a transform.
    pub const TRANSFORM_FORM: &str = ". Each is a 4 × 4 matrix by rows in LPS, the id of a displacement field, \
        {\"fsl\": matrix} for FLIRT's matrix with like, or {\"inverse\": either kind of matrix}";

    pub fn transform_schema() -> Json {
        let tagged = |tag: &str, schema: Json| {
            let properties = json!({ tag: schema });
            json!({ "type": "object", "properties": properties, "required": [tag], "additionalProperties": false })
        };
        let matrix = json!({ "anyOf": [Matrix::schema(), tagged("fsl", Matrix::schema())] });
        let link = json!({ "anyOf": [matrix, Id::schema(), tagged("inverse", matrix.clone())] });
        json!({ "anyOf": [link, { "type": "array", "items": link }] })
    }

    pub fn parse(kind: Kind, value: Value) -> Parsed<Self> {
        let is_row = |item: &Value| matches!(item, Value::List(row) if !matches!(row.first(), Some(Value::List(_))));
        match value {
            id if kind == Kind::Grid => Parse::parse(id).map(Self::Grid),
            Value::List(links) if !links.first().is_some_and(is_row) => {
                let links = links.into_iter().map(Link::parse).collect::<Parsed<Vec<_>>>()?;
                if links.iter().filter(|link| matches!(link, Link::Field(_))).count() > MOST_FIELDS {
                    return Err(Fault::Refused(format!("a chain may have up to {MOST_FIELDS} fields")));
                }
                Ok(Self::Chain(links))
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
        let chain = links.into_iter().map(|link| match link {
            Link::Matrix(matrix) => Ok(matrix),
            Link::Field(id) => {
                let field = in_use.push_mut(load(id)?);
                format::displacement_field(Image::clone(field)).map_err(|error| Problem::bad(name, error))
            }
        });
        Ok(Value::Transform(chain.collect::<Answer<Transform>>()?.into()))
    }
}

impl Link {
    fn parse(value: Value) -> Parsed<Self> {
        match value {
            id @ Value::String(_) => Parse::parse(id).map(Self::Field),
            Value::Tagged(tag, matrix) if tag == "fsl" => Ok(Self::Matrix(Transform::fsl(Matrix::parse(*matrix)?)?)),
            Value::Tagged(tag, inner) if tag == "inverse" => match Self::parse(*inner)? {
                Self::Matrix(matrix) => Ok(Self::Matrix(matrix.inverse()?)),
                Self::Field(_) => {
                    let advice = "upload the inverse warp that the registration wrote";
                    Err(Fault::Refused(format!("only a matrix can be inverted; for a field, {advice}")))
                }
            },
            rows => {
                let wanted =
                    Fault::Wanted("a 4 × 4 matrix by rows, the id of a displacement field, or a list of those");
                Ok(Self::Matrix(Transform::affine(Matrix::parse(rows).map_err(|_| wanted)?)?))
            }
        }
    }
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
