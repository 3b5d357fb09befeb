//! ITK's text and MATLAB files, plain matrices, and fields.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| osculate_fuzz::transform(bytes));
