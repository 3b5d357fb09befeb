//! `info`.

use super::Console;
use super::arguments::Info;
use crate::base::Result;

pub(super) fn run(arguments: &Info, console: Console) -> Result<()> {
    let Info { input, json, reading } = arguments;
    let image = crate::format::read_with(input, reading);
    let may_hold_several = reading.series.is_none()
        && (input.is_dir() || image.as_ref().map_or(true, |image| image.metadata().format == Some("dicom")));
    let series = if may_hold_several { crate::format::list_series(input).unwrap_or_default() } else { Vec::new() };
    let info = match image {
        Ok(image) => Some(crate::format::Info::of(&image)),
        Err(error) if series.len() > 1 && error.parameter() == Some("series") => None,
        Err(error) => return Err(error),
    };
    console.warn(info.iter().flat_map(|info| &info.warnings));
    let series = Some(series).filter(|series| series.len() > 1);
    if *json {
        #[derive(serde::Serialize)]
        struct Listing {
            #[serde(flatten)]
            info: Option<crate::format::Info>,
            #[serde(skip_serializing_if = "Option::is_none")]
            series: Option<Vec<crate::format::Series>>,
        }
        return console.print_json(&Listing { info, series });
    }
    if let Some(series) = series {
        console.print(format_args!("{} series; choose one with --series UID or NUMBER:", series.len()))?;
        series.iter().try_for_each(|series| console.print(format_args!("  {series}")))?;
    }
    info.map_or(Ok(()), |info| console.print(info.to_string().trim_end()))
}
