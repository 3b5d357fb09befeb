//! JPEG-LS streams.

#![no_main]

use osculate_fuzz::{image, wrap};

libfuzzer_sys::fuzz_target!(|stream: &[u8]| {
    if let Some(file) = wrap::jpeg_ls_in_dicom(stream) {
        image(&file);
    }
});
