//! NIfTI-1 and -2, in both byte orders.

#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use osculate_fuzz::{image, only_if};

fuzz_target!(|bytes: &[u8]| -> Corpus {
    let is_own = bytes.get(344..346) == Some(b"n+") || bytes.get(4..6) == Some(b"n+");
    only_if(is_own, image, bytes)
});
