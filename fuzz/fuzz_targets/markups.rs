//! 3D Slicer's `.fcsv` and `.mrk.json`.

#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use osculate_fuzz::{only_if, points};

fuzz_target!(|bytes: &[u8]| -> Corpus {
    let is_own = bytes.starts_with(b"# Markups") || bytes.starts_with(b"{");
    only_if(is_own, points, bytes)
});
