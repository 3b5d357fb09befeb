//! The Python extension module, linked from the library that the Rust tests use, so that nothing is compiled twice:
//!
//! ```sh
//! PYO3_BUILD_EXTENSION_MODULE=1 cargo test --features python
//! cp target/debug/examples/libextension.so python/osculate/_native.abi3.so
//! PYTHONPATH=python pytest
//! ```

extern crate osculate;
