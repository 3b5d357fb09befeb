//! Telling whether an upload comes in parts, and what divides them.

use crate::service::http::problem::{Answer, Problem};

/// Bytes at the start of a body in which its first boundary is looked for.
pub(super) const START: usize = 1024;

/// RFC 2046 allows 70 bytes, and some DICOMweb servers use a few more.
const LONGEST_BOUNDARY: usize = 200;

pub(super) struct Multipart {
    pub boundary: String,
    /// The parts of a form are files with names. Those of a DICOMweb reply have none.
    pub is_form: bool,
}

impl Multipart {
    /// A pipe from another server passes on the body without its Content-Type, so the `start` of the body counts too.
    pub fn of(media_type: &str, start: &[u8]) -> Answer<Option<Self>> {
        let mut fields = media_type.split(';').map(str::trim);
        let essence = fields.next().unwrap_or_default().to_ascii_lowercase();
        let related = |boundary| Self { boundary, is_form: false };
        match essence.strip_prefix("multipart/") {
            None => Ok(boundary_at(start.trim_ascii_start()).map(related)),
            Some("form-data") => {
                let boundary = multer::parse_boundary(media_type).map_err(malformed)?;
                Ok(Some(Self { boundary, is_form: true }))
            }
            // Servers write `type=application/dicom` without the quotes that a strict parser would need.
            Some("related") => {
                let mut parameters = fields.filter_map(|field| field.split_once('='));
                let declared = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("boundary"));
                let declared = declared.map(|(_, value)| value.trim().trim_matches('"').to_owned());
                let mut lines = (0..start.len()).filter(|&index| index == 0 || start[index - 1] == b'\n');
                let boundary = declared.filter(|boundary| !boundary.is_empty());
                let boundary = boundary.or_else(|| lines.find_map(|line| boundary_at(&start[line..])));
                let missing = || Problem::bad("body", "the body is not multipart/related: it starts with no boundary");
                boundary.map(related).map(Some).ok_or_else(missing)
            }
            Some(_) => Err(Problem::bad("body", "a multipart body must be multipart/form-data or multipart/related")),
        }
    }
}

/// The boundary, if these bytes begin with one and go on with a part's header.
fn boundary_at(bytes: &[u8]) -> Option<String> {
    let rest = bytes.strip_prefix(b"--")?;
    let (line, rest) = rest.split_at(rest.windows(2).position(|pair| pair == b"\r\n")?);
    let boundary = str::from_utf8(line).ok()?.trim_end();
    let is_sound = (1..=LONGEST_BOUNDARY).contains(&boundary.len()) && !boundary.contains(char::is_control);
    let header = rest.trim_ascii_start().to_ascii_lowercase();
    (is_sound && (header.starts_with(b"content-") || header.starts_with(b"mime-"))).then(|| boundary.to_owned())
}

pub(super) fn malformed(error: multer::Error) -> Problem {
    match error {
        multer::Error::StreamReadFailed(cause) => cause.downcast().map_or_else(Problem::internal, |problem| *problem),
        error => Problem::bad("body", format!("the multipart body is malformed or cut short: {error}")),
    }
}
