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
    Matrix(Box<Transform>),
    /// A displacement field that has been uploaded.
    Field(Id),
}

impl Reference {
    /// Ends the description of a transform.
    pub const TRANSFORM_FORM: &str = ". Here it is a matrix by rows in LPS, or the id of a displacement field";

    pub fn transform_schema() -> Json {
        json!({ "anyOf": [<[[f64; 4]; 4]>::schema(), Id::schema()] })
    }

    pub fn parse(kind: Kind, value: Value) -> Parsed<Self> {
        match (kind, value) {
            (Kind::Grid, id) => Parse::parse(id).map(Self::Grid),
            (_, id @ Value::String(_)) => Parse::parse(id).map(Self::Field),
            (_, rows) => {
                let wanted = Fault::Wanted("a 4 × 4 matrix by rows, or the id of a displacement field");
                Ok(Self::Matrix(Transform::affine(Parse::parse(rows).map_err(|_| wanted)?)?.into()))
            }
        }
    }

    /// The value of the option `name`. The volumes whose samples it shares are added to `in_use`.
    pub fn load(self, name: &str, service: &Service, cancel: &Cancel, in_use: &mut Vec<Arc<Image>>) -> Answer<Value> {
        let load = |id| service.catalog.load(id, cancel).map_err(|problem| problem.blame(name));
        Ok(match self {
            Self::Grid(id) => Value::Grid(load(id)?.grid().clone().into()),
            Self::Matrix(matrix) => Value::Transform(matrix),
            Self::Field(id) => {
                let field = in_use.push_mut(load(id)?);
                let transform = format::displacement_field(Image::clone(field));
                Value::Transform(transform.map_err(|error| Problem::bad(name, error))?.into())
            }
        })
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
