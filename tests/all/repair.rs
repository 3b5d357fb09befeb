//! Filling dead pixels.

use crate::support::{Random, corpus};
use osculate::{DType, ErrorKind, Grid, Image, repair};

const SIDE: usize = 24;

fn picture(f: impl Fn(usize, usize) -> f64) -> Image {
    let values: Vec<_> = (0..SIDE * SIDE).map(|pixel| f(pixel % SIDE, pixel / SIDE)).collect();
    Image::new(Grid::new(&[SIDE, SIDE]).unwrap(), values).unwrap()
}

fn values(image: &Image) -> Vec<f64> {
    image.samples().to_vec()
}

/// The largest error after repairing the pixels that `dead` picks.
fn worst(f: impl Fn(f64, f64) -> f64, dead: impl Fn(usize, usize) -> bool) -> f64 {
    let truth = |x, y| f(x as f64, y as f64);
    let repaired = repair(&picture(|x, y| if dead(x, y) { f64::NAN } else { truth(x, y) }), None).unwrap();
    assert!(repaired.warnings().is_empty());
    let errors = values(&repaired).into_iter().zip(values(&picture(truth))).map(|(found, truth)| (found - truth).abs());
    errors.max_by(f64::total_cmp).unwrap()
}

#[test]
fn squared_planes_are_restored_at_single_pixels_borders_and_chequerboards() {
    let f = |x: f64, y: f64| (3.0 + 0.5 * x + 0.25 * y).powi(2);
    assert!(worst(f, |x, y| [(5, 5), (0, 9), (12, 23), (1, 16), (22, 1)].contains(&(x, y))) < 1e-10);
    assert!(worst(f, |x, y| (x + y) % 2 == 0 && (2..22).contains(&x) && (2..22).contains(&y)) < 1e-10);
}

#[test]
fn clusters_and_lines_follow_a_smooth_image() {
    // Its range is 200, and it changes by up to 30 from one pixel to the next.
    let f = |x: f64, y: f64| 100.0 * (0.3 * x + 0.2 * y).sin();
    assert!(worst(f, |x, y| (9..11).contains(&x) && y == 9) < 0.5);
    assert!(worst(f, |x, y| (9..12).contains(&x) && (9..12).contains(&y)) < 1.5);
    // A straight line between the columns on either side would be up to 4.5 out.
    assert!(worst(f, |x, _| x == 11) < 1.5);
    // No rectangle fits at a corner, so there the error is that of copying the nearest good pixel.
    assert!(worst(f, |x, _| x == 0) < 30.0);
    assert!(worst(f, |x, y| x < 2 && y < 2) < 60.0);
    assert_eq!(worst(|_, _| 7.0, |x, y| (x, y) != (20, 3)), 0.0);
}

#[test]
fn filled_values_stay_within_the_range_of_the_good_ones() {
    let mut random = Random(1);
    for size in [[1, 9], [9, 1], [2, 2], [3, 3], [30, 20]] {
        let mut pixel = |index| if index > 0 && random.below(2) == 0 { f64::NAN } else { random.below(2) as f64 };
        let image = Image::new(Grid::new(&size).unwrap(), (0..size[0] * size[1]).map(&mut pixel).collect::<Vec<_>>());
        assert!(values(&repair(&image.unwrap(), None).unwrap()).iter().all(|value| (0.0..=1.0).contains(value)));
    }
    let huge = picture(|x, y| [f64::MAX, f64::MIN, f64::NAN, f64::MAX, f64::MAX][(x + 2 * y) % 5]);
    assert!(values(&repair(&huge, None).unwrap()).iter().all(|value| value.is_finite()));
}

#[test]
fn every_type_channel_slice_and_frame_is_repaired_by_itself() {
    let (grid, pixels) = (Grid::new(&[7, 6, 3]).unwrap(), 7 * 6);
    let place = |index: usize| (index % 2, index / 2 % pixels, index / 2 / pixels);
    let truth = |(channel, pixel, slice): (usize, usize, usize)| {
        (pixel % 7 + 2 * (pixel / 7) + 40 * channel + 11 * slice) as u8
    };
    type Marks = fn((usize, usize, usize)) -> bool;
    let masks: [(&[usize], usize, usize, Marks); 4] = [
        (&[7, 6], 1, 1, |(_, pixel, _)| pixel == 17),
        (&[7, 6, 3], 1, 1, |(_, pixel, slice)| pixel == 16 + slice % 3),
        (&[7, 6, 1], 1, 2, |(_, pixel, slice)| pixel == 17 && slice >= 3),
        (&[7, 6, 3], 2, 2, |(channel, pixel, slice)| pixel == 16 + channel && slice == 4),
    ];
    for (size, channels, frames, marks) in masks {
        let depth = size.get(2).copied().unwrap_or(1);
        let mask = (0..pixels * depth * channels * frames).map(|index| {
            let slice = index / channels / pixels;
            u8::from(marks((index % channels, index / channels % pixels, slice / depth * 3 + slice % depth)))
        });
        let mask = Image::with_layout(Grid::new(size).unwrap(), channels, frames, mask.collect::<Vec<_>>()).unwrap();
        // The first pixel is wrong too but is not marked, so it must stay.
        let image = |damaged: bool| {
            let wrong = |at: (usize, usize, usize)| at.1 == 0 || (damaged && marks(at));
            let samples = (0..pixels * 12).map(place).map(|at| if wrong(at) { 127 } else { truth(at) });
            Image::with_layout(grid.clone(), 2, 2, samples.collect::<Vec<_>>()).unwrap()
        };
        for dtype in [DType::U8, DType::I8, DType::U16, DType::I16, DType::U32, DType::I32, DType::F32, DType::F64] {
            let repaired = repair(&image(true).to_dtype(dtype).unwrap(), Some(&mask)).unwrap();
            assert_eq!((repaired.dtype(), repaired.shape()), (dtype, vec![2, 3, 6, 7, 2]));
            assert_eq!(values(&repaired), values(&image(false)));
        }
    }
}

#[test]
fn other_pixels_keep_their_bits_and_unfilled_ones_are_reported() {
    let odd_nan = f32::from_bits(0x7fc0_1234);
    let mut samples = vec![-0.0, f32::INFINITY, 1e-42, 2.0, f32::NAN, 2.0, f32::NEG_INFINITY, 0.1, 3.0];
    samples.extend([odd_nan; 9]);
    let repaired = repair(&Image::new(Grid::new(&[3, 3, 2]).unwrap(), samples.clone()).unwrap(), None).unwrap();
    for (index, (found, before)) in repaired.samples().as_slice::<f32>().unwrap().iter().zip(samples).enumerate() {
        assert!(if index == 4 { (0.1..2.0).contains(found) } else { found.to_bits() == before.to_bits() });
    }
    assert!(matches!(repaired.warnings(), [warning] if warning.contains("9 of the dead values, the first in slice 1")));

    let (image, everything) = (picture(|x, _| x as f64), picture(|_, _| -1.0));
    let repaired = repair(&image, Some(&everything)).unwrap();
    assert_eq!((values(&repaired), repaired.warnings().len()), (values(&image), 1));
}

#[test]
fn a_painted_mask_marks_by_colour_and_not_by_opacity() {
    let image = Image::new(Grid::new(&[5, 1]).unwrap(), vec![10u8, 99, 30, 7, 50]).unwrap();
    let paint = [[0u8, 0, 0, 255], [0, 255, 0, 255], [0, 0, 0, 255], [255, 255, 255, 0], [0, 0, 0, 255]];
    let mask = Image::with_layout(image.grid().clone(), 4, 1, paint.concat()).unwrap().with_alpha(true);
    assert_eq!(values(&repair(&image, Some(&mask)).unwrap()), [10.0, 20.0, 30.0, 7.0, 50.0]);
}

#[test]
fn a_mask_that_does_not_match_is_refused_or_reported() {
    let zeros = |size: &[usize], frames: usize| {
        Image::with_layout(Grid::new(size).unwrap(), 1, frames, vec![0u8; size.iter().product::<usize>() * frames])
            .unwrap()
    };
    for (mask, words) in
        [(zeros(&[3, 4], 1), "3 × 4 × 1"), (zeros(&[4, 3, 2], 1), "4 × 3 × 2"), (zeros(&[4, 3], 2), "2 time points")]
    {
        let error = repair(&zeros(&[4, 3, 5], 1), Some(&mask)).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Usage && error.parameter() == Some("mask") && error.to_string().contains(words)
        );
    }
    let placed = |step: f64, origin: f64| {
        let affine = [[step, 0.0, 0.0, origin], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]];
        Image::new(Grid::new(&[4, 3, 2]).unwrap().with_affine(affine).unwrap(), vec![0u8; 24]).unwrap()
    };
    let warnings = |mask: Image| repair(&placed(1.0, 5.0), Some(&mask)).unwrap().warnings().len();
    assert_eq!(
        [placed(1.0, 5.0), zeros(&[4, 3, 2], 1), placed(-1.0, 8.0), placed(1.0, 7.0)].map(warnings),
        [0, 0, 1, 1]
    );
}

/// The PSNR of `predict` at each pixel that is 2 or more from the border, clamped to the image's range.
fn psnr(image: &Image, predict: impl Fn(usize, &dyn Fn(isize, isize) -> f64) -> f64) -> f64 {
    let ([width, height, _], truth) = (image.grid().size(), values(image));
    let (low, high) = truth.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
    let errors = (2..height - 2).flat_map(|y| y * width + 2..(y + 1) * width - 2).map(|pixel| {
        let around = |x, y| truth[pixel.strict_add_signed(y * width as isize + x)];
        (predict(pixel, &around).clamp(low, high) - truth[pixel]).powi(2)
    });
    10.0 * ((high - low).powi(2) * ((width - 4) * (height - 4)) as f64 / errors.sum::<f64>()).log10()
}

fn four_neighbours(around: &dyn Fn(isize, isize) -> f64) -> f64 {
    (around(1, 0) + around(-1, 0) + around(0, 1) + around(0, -1)) / 4.0
}

/// The PSNR of repairing each pixel in turn. Dead pixels 3 apart are not in one another's rectangles.
fn repaired_psnr(image: &Image) -> f64 {
    let (width, truth) = (image.grid().size()[0], values(image));
    let turn = |pixel: usize| pixel % width % 3 + pixel / width % 3 * 3;
    let repaired: [_; 9] = std::array::from_fn(|dead| {
        let damaged =
            truth.iter().enumerate().map(|(pixel, &value)| if turn(pixel) == dead { f64::NAN } else { value });
        values(&repair(&Image::new(image.grid().clone(), damaged.collect::<Vec<_>>()).unwrap(), None).unwrap())
    });
    psnr(image, |pixel, _| repaired[turn(pixel)][pixel])
}

#[test]
fn repair_beats_the_mean_of_four_neighbours_on_ct_and_mr() {
    let Some(corpus) = corpus() else { return };
    for name in ["slice_ct_abdomen", "slice_ct_head", "slice_mr_shoulder"] {
        let image = osculate::read(corpus.join(format!("quality/{name}.dcm"))).unwrap();
        let (repaired, mean) = (repaired_psnr(&image), psnr(&image, |_, around| four_neighbours(around)));
        println!("{name}: repair {repaired:.1} dB, mean of four neighbours {mean:.1} dB");
        assert!(repaired > mean, "{name}: {repaired} dB against {mean} dB");

        // Dead columns gain on the CT slices and lose 0.2 dB on the MR one, so this only guards against a real loss.
        let dead = |pixel: usize| pixel % image.grid().size()[0] % 8 == 4;
        let mask: Vec<_> = (0..image.samples().len()).map(|pixel| u8::from(dead(pixel))).collect();
        let filled = values(&repair(&image, Some(&Image::new(image.grid().clone(), mask).unwrap())).unwrap());
        let repaired = psnr(&image, |pixel, _| filled[pixel]);
        let mean = psnr(&image, |pixel, at| if dead(pixel) { at(-1, 0).midpoint(at(1, 0)) } else { at(0, 0) });
        println!("{name}, dead columns: {:+.1} dB against the mean of two neighbours", repaired - mean);
        assert!(repaired > mean - 0.5, "{name}, dead columns: {repaired} dB against {mean} dB");
    }
}

#[test]
fn each_equation_gives_its_check_value_on_an_mr_slice() {
    use osculate::math::five_point::{Equation::*, Sign, Surface, corner_g, edge_sum};
    let Some(corpus) = corpus() else { return };
    let image = osculate::read(corpus.join("formats/dicom/mr_explicit_le.dcm")).unwrap();
    let sides = [[1, 0], [-1, 0], [0, 1], [0, -1]];
    let rectangles = |equation, sides: &[[isize; 2]]| {
        psnr(&image, |_, around| {
            let estimates = sides.iter().map(|&[x, y]| {
                let data = [[-1, -1], [1, -1], [0, 0], [-1, 1], [1, 1]].map(|[i, j]| around(x + i, y + j));
                Surface::new(data, equation).or(Surface::new(data, EvenSplit)).unwrap().value(-x as f64, -y as f64)
            });
            estimates.sum::<f64>() / sides.len() as f64
        })
    };
    let twelve =
        psnr(&image, |_, at| corner_g([at(1, -1), at(2, -1), at(1, 0), at(2, 0)]).unwrap_or(four_neighbours(at)));
    let fourteen = psnr(&image, |_, at| {
        let sum = edge_sum([at(-1, 0), at(1, 0), at(-1, 2), at(1, 2)]);
        sum.map_or(four_neighbours(at), |sum| sum - at(-1, 1) - at(1, 1) - at(0, 2))
    });
    for (found, expected) in [
        (psnr(&image, |_, around| four_neighbours(around)), 30.50),
        (rectangles(EvenSplit, &sides), 32.12),
        (rectangles(One, &sides), 32.78),
        (repaired_psnr(&image), 32.78),
        (rectangles(One, &sides[..1]), 30.04),
        (rectangles(Seven, &sides), 24.70),
        (rectangles(Eight, &sides), 24.84),
        (rectangles(Nine(Sign::Auto), &sides), 32.72),
        (twelve, 21.23),
        (fourteen, 17.98),
    ] {
        assert!((found - expected).abs() < 0.0051, "{found} dB, expected {expected}");
    }
}
