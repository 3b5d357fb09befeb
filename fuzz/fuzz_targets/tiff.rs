//! TIFF, with ImageJ's and tifffile's descriptions.

#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use osculate_fuzz::{image, only_if};

fuzz_target!(|bytes: &[u8]| -> Corpus {
    let is_own = bytes.starts_with(b"II") || bytes.starts_with(b"MM");
    only_if(is_own, image, bytes)
});
