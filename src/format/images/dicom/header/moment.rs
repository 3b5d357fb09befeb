//! Dates and times of day (PS3.5 6.2), as numbers that can be compared.

use super::dataset::Dataset;
use super::tags::Tag;

const SECONDS_A_DAY: f64 = 86_400.0;
const DATE_DIGITS: usize = 8;

/// A part that the header lacks, or that an anonymiser has spoilt, is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Moment {
    /// YYYYMMDD.
    date: u32,
    /// Into the day.
    pub seconds: f64,
}

impl Moment {
    /// From a date attribute and a time attribute, if there is a time.
    pub fn of(dataset: &Dataset, date: Tag, time: Tag) -> Option<Self> {
        let seconds = seconds(&dataset.text(time))?;
        Some(Self { date: dataset.text(date).parse().unwrap_or(0), seconds })
    }

    /// From an attribute that holds both. A time zone after them is ignored.
    pub fn of_date_time(dataset: &Dataset, tag: Tag) -> Option<Self> {
        let text = dataset.text(tag);
        let (date, time) = text.split(['+', '-']).next()?.split_at_checked(DATE_DIGITS)?;
        Some(Self { date: date.parse().unwrap_or(0), seconds: seconds(time)? })
    }

    /// The seconds since `earlier`, which is taken to be on the same day or on the one before.
    pub fn since(self, earlier: Self) -> f64 {
        let past_midnight = earlier.date != 0 && self.date > earlier.date;
        self.seconds - earlier.seconds + if past_midnight { SECONDS_A_DAY } else { 0.0 }
    }

    /// Whether it comes after `other`. Dates count only if both have one.
    pub fn is_after(self, other: Self) -> bool {
        if self.date == 0 || other.date == 0 { self.seconds > other.seconds } else { self > other }
    }
}

/// Reads HHMMSS.FFFFFF, which may end after any part, and in old files has colons.
fn seconds(time: &str) -> Option<f64> {
    let time = time.replace(':', "");
    let (clock, fraction) = time.split_once(['.', ',']).unwrap_or((&time, ""));
    // An odd number of digits has lost the zero before the hour.
    let missing_digits = 6usize.checked_sub(clock.len().next_multiple_of(2))?;
    let clock = clock.parse::<u32>().ok()? * 10u32.pow(missing_digits as u32);
    let whole = clock / 10_000 * 3600 + clock / 100 % 100 * 60 + clock % 100;
    format!("{whole}.{fraction}").parse().ok().filter(|seconds: &f64| seconds.is_finite())
}
