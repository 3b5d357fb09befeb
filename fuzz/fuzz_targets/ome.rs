//! OME-XML.

#![no_main]

use osculate_fuzz::{image, wrap};

libfuzzer_sys::fuzz_target!(|xml: &[u8]| image(&wrap::description_in_tiff(xml)));
