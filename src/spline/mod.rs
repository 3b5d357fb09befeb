//! What each method means along one axis, and the tables that the kernels need for it.
//!
//! [`Line`] is the definition, in f64: pieces, windows and the equations of the nodal values. [`Axis`] is the same
//! thing tabulated in f32, and [`Model`] is three of those with the layout of their bricks.

mod axis;
mod band;
mod bspline;
mod derivative;
mod equations;
mod layout;
mod limiter;
mod line;
mod lowpass;
mod method;
mod model;
mod patch;
mod run;
mod scheme;

pub use method::{Edge, Method};

#[cfg(test)]
pub(crate) use axis::Class;
pub(crate) use axis::{Axis, OutputCell};
pub(crate) use band::{Band, Row};
pub(crate) use derivative::{RADIUS as DERIVATIVE_RADIUS, even_filter};
pub(crate) use layout::{Form, Layout};
pub(crate) use limiter::{GAIN as LIMITER_GAIN, STEPS as LIMITER_STEPS};
pub(crate) use line::{Line, Piece};
pub(crate) use lowpass::{RADIUS as LOWPASS_RADIUS, lowpass};
pub(crate) use method::{DIAGONAL_MARGIN, LABEL_MARGIN, METHODS};
pub(crate) use model::{Definition, Model, Supplied};
pub(crate) use patch::{Term, kept_index, reduced_polynomial};
pub(crate) use run::{Run, TIE};
pub(crate) use scheme::Scheme;
