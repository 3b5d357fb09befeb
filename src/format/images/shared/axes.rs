//! Arrays whose axes are named by the letters t, z, y, x and c.

use crate::base::{Error, Result};
use crate::format::reading::check_axes;
use crate::image::{Grid, Image, Metadata, Samples, with_dtype};

/// The order of an image's samples, slowest first.
pub(in crate::format) const IMAGE_ORDER: &str = "tzyxc";

/// Makes an image of a C-order array. Without `axes`, two to five axes mean `yx`, `zyx`, `tzyx` and `tzyxc`.
///
/// The samples are copied only if the axes are in another order than an image's.
pub(crate) fn image_from_array(samples: Samples, shape: &[usize], axes: Option<&str>) -> Result<Image> {
    let axes = axis_letters(shape, axes)?;
    check_axes(shape)?;
    let length = |letter| axes.find(letter).map(|index| shape[index]);
    let size: Vec<usize> = ['x', 'y', 'z'].into_iter().filter_map(length).collect();
    let image = Image::with_layout(Grid::new(&size)?, length('c').unwrap_or(1), length('t').unwrap_or(1), samples)?;
    let metadata = Metadata { time_axis: axes.contains('t'), channel_axis: axes.contains('c'), ..Metadata::default() };
    Ok(image.with_samples(reorder(image.samples(), shape, &axes, IMAGE_ORDER)?).with_metadata(metadata))
}

/// The letter of each axis of an array.
pub(crate) fn axis_letters(shape: &[usize], axes: Option<&str>) -> Result<String> {
    let Some(axes) = axes else {
        let usual = ["yx", "zyx", "tzyx", IMAGE_ORDER].into_iter().find(|axes| axes.len() == shape.len());
        let refuse = || Error::format(format!("an image has two to five axes, but the array's shape is {shape:?}"));
        return usual.map(str::to_owned).ok_or_else(refuse);
    };
    let letters = axes.trim().to_ascii_lowercase();
    let once = |letter| IMAGE_ORDER.contains(letter) && letters.matches(letter).count() == 1;
    if !letters.chars().all(once) || !once('x') || !once('y') {
        let rule = "letters from tzyxc, each at most once, with y and x among them";
        return Err(Error::usage("axes", format!("axes must be {rule}, not {axes:?}")));
    }
    if letters.len() != shape.len() {
        return Err(Error::usage("axes", format!("axes {axes:?} does not name each axis of the shape {shape:?}")));
    }
    Ok(letters)
}

/// Rearranges a C-order array of `shape`, whose axes are the letters `from`, so that they come in the order `to`.
pub(in crate::format) fn reorder(samples: &Samples, shape: &[usize], from: &str, to: &str) -> Result<Samples> {
    let order: Vec<usize> = to.chars().filter_map(|letter| from.find(letter)).filter(|&axis| shape[axis] > 1).collect();
    if order.is_sorted() {
        return Ok(samples.clone());
    }
    let mut axes = [Axis { length: 1, from: 0, to: 0 }; 5];
    let mut stride = 1;
    for (slot, &axis) in axes.iter_mut().rev().zip(order.iter().rev()) {
        *slot = Axis { length: shape[axis], from: shape[axis + 1..].iter().product(), to: stride };
        stride *= shape[axis];
    }
    Samples::build(samples.dtype(), &[samples.len()], |bytes| {
        with_dtype!(samples.dtype(), T => copy_box::<T>(samples.typed(), bytemuck::cast_slice_mut(bytes), axes));
        Ok(())
    })
}

/// An axis with its stride in each array.
#[derive(Clone, Copy)]
struct Axis {
    length: usize,
    from: usize,
    to: usize,
}

/// Halves the box until both sides of the copy stay in cache, and then copies it line by line.
fn copy_box<T: Copy>(from: &[T], to: &mut [T], mut axes: [Axis; 5]) {
    let longest = (0..5).max_by_key(|&axis| axes[axis].length).unwrap_or(0);
    let line = axes[longest];
    if axes.iter().map(|axis| axis.length).product::<usize>() > 1 << 14 {
        let half = line.length / 2;
        axes[longest].length = half;
        copy_box(from, to, axes);
        axes[longest].length = line.length - half;
        return copy_box(&from[half * line.from..], &mut to[half * line.to..], axes);
    }
    axes[longest].length = 1;
    let mut starts = vec![(0, 0)];
    for axis in axes.iter().filter(|axis| axis.length > 1) {
        let along =
            |&(from, to): &(usize, usize)| (0..axis.length).map(move |i| (from + i * axis.from, to + i * axis.to));
        starts = starts.iter().flat_map(along).collect();
    }
    for (source, target) in starts {
        (0..line.length).for_each(|i| to[target + i * line.to] = from[source + i * line.from]);
    }
}
