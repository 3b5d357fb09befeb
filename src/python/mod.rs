//! The extension module `osculate._native`. The package in `python/osculate` is its only caller, and turns users'
//! arrays into the contiguous ones that it takes.

mod buffer;
mod fields;
mod files;
mod hermite;
mod layout;
mod ndimage;
mod signals;
mod spline;

use crate::base::{Error, ErrorKind};
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyOSError, PyValueError};
use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<hermite::Hermite>()?;
    module.add_class::<layout::Layout>()?;
    module.add_class::<ndimage::Interpolation>()?;
    module.add_class::<spline::Spline>()?;
    module.add_function(wrap_pyfunction!(files::read, module)?)?;
    module.add_function(wrap_pyfunction!(files::repair, module)?)?;
    module.add_function(wrap_pyfunction!(files::write, module)?)?;
    module.add_function(wrap_pyfunction!(layout::axis_letters, module)?)?;
    module.add_function(wrap_pyfunction!(ndimage::nearest_voxels, module)?)?;
    module.add_function(wrap_pyfunction!(spline::halo, module)?)
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match (error.kind(), error.io_kind()) {
            (ErrorKind::Io, Some(kind)) => std::io::Error::new(kind, message).into(),
            (ErrorKind::Io | ErrorKind::Device, _) => PyOSError::new_err(message),
            (ErrorKind::Usage | ErrorKind::Format, _) => PyValueError::new_err(message),
            (ErrorKind::TooLarge, _) => PyMemoryError::new_err(message),
            (ErrorKind::Cancelled, _) => PyKeyboardInterrupt::new_err(message),
        }
    }
}
