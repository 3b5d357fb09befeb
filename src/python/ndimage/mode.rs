//! SciPy's ways to continue an array beyond its ends.

use crate::base::keyword::keywords;

keywords! {
    /// What lies beyond the outer voxel centres.
    Mode, "mode" {
        /// The fill value, at once.
        Constant = "constant",
        /// Voxels of the fill value, which are interpolated with the rest.
        GridConstant = "grid-constant",
        /// The outer voxel.
        Nearest = "nearest",
        /// The data, mirrored about the outer face.
        Reflect = "reflect",
        /// The data, mirrored about the outer centre.
        Mirror = "mirror",
        /// The stretch from the first centre to the last, repeated.
        Wrap = "wrap",
        /// The data, repeated.
        GridWrap = "grid-wrap",
    }
}

impl Mode {
    /// The position that stands for `x` on an axis of `length` voxels, or `None` for the fill value.
    ///
    /// It can still be beyond the ends. As in SciPy, the mirroring modes leave it up to a voxel out, which decides how
    /// order 0 breaks a tie there.
    #[inline(always)]
    pub(super) fn fold(self, x: f64, length: usize) -> Option<f64> {
        let length = length as f64;
        if 0.0 <= x && x <= length - 1.0 { Some(x) } else { self.fold_from_outside(x, length) }
    }

    fn fold_from_outside(self, x: f64, length: f64) -> Option<f64> {
        let last = length - 1.0;
        // Voxel −1 is the mirror image of voxel 1 − `gap`.
        let mirrored = |gap: f64| {
            let half_period = last + gap;
            let phase = x % (2.0 * half_period);
            match phase {
                _ if phase >= length => 2.0 * half_period - phase - gap,
                _ if x > 0.0 => phase,
                _ if phase < -half_period => phase + 2.0 * half_period,
                _ => -phase - gap,
            }
        };
        Some(match self {
            _ if !x.is_finite() => return None,
            Self::Constant => return None,
            Self::GridConstant | Self::Nearest => x,
            _ if last == 0.0 => 0.0,
            Self::Reflect => mirrored(1.0),
            Self::Mirror => mirrored(0.0),
            Self::Wrap if x < 0.0 => x % last + last,
            Self::Wrap => x % last,
            Self::GridWrap => x.rem_euclid(length),
        })
    }

    /// The voxel whose value stands at `index`, or `None` for the fill value.
    #[inline]
    pub(super) fn voxel(self, index: isize, length: usize) -> Option<usize> {
        let length = length as isize;
        let mirrored = |gap: isize| {
            let period = (2 * (length - 1 + gap)).max(1);
            let phase = index.rem_euclid(period);
            phase.min(period - phase - gap)
        };
        let voxel = match self {
            _ if (0..length).contains(&index) => index,
            Self::GridConstant => return None,
            Self::Nearest => index.clamp(0, length - 1),
            Self::Reflect => mirrored(1),
            Self::Constant | Self::Mirror | Self::Wrap => mirrored(0),
            Self::GridWrap => index.rem_euclid(length),
        };
        Some(voxel as usize)
    }
}
