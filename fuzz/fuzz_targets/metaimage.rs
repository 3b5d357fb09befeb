//! MetaImage.

#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use osculate_fuzz::{image, only_if};

fuzz_target!(|bytes: &[u8]| -> Corpus {
    let is_own = bytes.starts_with(b"ObjectType");
    only_if(is_own, image, bytes)
});
