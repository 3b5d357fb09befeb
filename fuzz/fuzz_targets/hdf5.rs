//! ITK's transforms in HDF5.

#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use osculate_fuzz::{only_if, transform};

fuzz_target!(|bytes: &[u8]| -> Corpus {
    let is_own = bytes.starts_with(b"\x89HDF");
    only_if(is_own, transform, bytes)
});
