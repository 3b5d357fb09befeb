//! What the intent fields, and the marks that programs leave in them, say that the values are.

use super::Kept;
use crate::image::{Description, Quantity, Vectors};

const STATISTICS: std::ops::RangeInclusive<u16> = 2..=24;
const ESTIMATE: u16 = 1001;
const LABEL: u16 = 1002;
const NEURO_NAME: u16 = 1003;
/// A general and a symmetric matrix.
const TENSORS: [u16; 2] = [1004, 1005];
/// Displacements along R, A and S.
const DISPLACEMENT: u16 = 1006;
/// ITK and ANTs write their displacements, along L, P and S, as plain vectors.
pub(super) const VECTOR: u16 = 1007;
/// From a general matrix to a quaternion: the intents that describe a fifth axis.
pub(super) const FIFTH_AXIS: std::ops::RangeInclusive<u16> = 1004..=1010;
/// FSL's fields and coefficients, which are in its own scaled voxels.
const FNIRT: std::ops::RangeInclusive<u16> = 2006..=2009;

/// NIfTI has no code for a dose, so ours says it in the intent's name.
const DOSE_NAME: &str = "dose";

/// How SPM starts its descriptions of statistics and estimates, of fields of positions, and of velocities. It often sets
/// no intent.
const SPM_STATISTICS: [&str; 3] = ["SPM{", "SPM contrast", "spm_spm:"];
const SPM_POSITIONS: [&str; 3] = ["Deformation", "Inverse Deformation", "Inverse deformation"];
const SPM_VELOCITIES: [&str; 2] = ["Flow Field", "Velocity"];

/// The quantity, and the axes of any vectors. `may_be_vectors` says that the samples have the layout for them.
pub(super) fn describe(kept: &Kept, text: &str, may_be_vectors: bool) -> Description {
    let field = |kind, component_axes| Description { component_axes, ..Description::of(Quantity::Vectors(kind)) };
    let in_ras = |kind| field(kind, Some(Description::RAS));
    let starts_as = |starts: &[&str]| starts.iter().any(|start| text.starts_with(start));
    let description = match kept.intent_code {
        LABEL | NEURO_NAME => Description::of(Quantity::Labels),
        code if STATISTICS.contains(&code) || code == ESTIMATE => Description::of(Quantity::Statistic),
        0 if starts_as(&SPM_STATISTICS) => Description::of(Quantity::Statistic),
        0 if kept.intent_name == DOSE_NAME => Description::of(Quantity::Dose),
        code if FNIRT.contains(&code) => field(Vectors::Parameters, None),
        _ if !may_be_vectors => Description::default(),
        // NiftyReg's first parameter counts: positions, displacements, and then splines and velocities.
        _ if kept.intent_name == "NREG_TRANS" => match kept.intent_parameters[0] {
            0.0 => in_ras(Vectors::Positions),
            1.0 => in_ras(Vectors::Plain),
            _ => in_ras(Vectors::Parameters),
        },
        _ if kept.intent_name.starts_with("NREG_") => in_ras(Vectors::Parameters),
        DISPLACEMENT => in_ras(Vectors::Plain),
        _ if kept.intent_name == "Mapping" || text == "Deformation field" => in_ras(Vectors::Positions),
        0 if starts_as(&SPM_POSITIONS) => in_ras(Vectors::Positions),
        0 if starts_as(&SPM_VELOCITIES) => in_ras(Vectors::Parameters),
        0 | VECTOR => field(Vectors::Plain, None),
        _ => Description::default(),
    };
    let has_components = TENSORS.contains(&kept.intent_code) || kept.intent_code == DISPLACEMENT;
    Description { has_components, ..description }
}

/// Makes the intent say `quantity`. Vectors must be in LPS.
pub(super) fn set(kept: &mut Kept, quantity: Quantity) {
    kept.intent_code = match quantity {
        Quantity::Labels => LABEL,
        Quantity::Statistic => ESTIMATE,
        Quantity::Vectors(_) => VECTOR,
        Quantity::Intensities | Quantity::Dose => 0,
    };
    kept.intent_name = (if quantity == Quantity::Dose { DOSE_NAME } else { "" }).into();
    kept.intent_parameters = [0.0; 3];
    kept.quantity = quantity;
}
