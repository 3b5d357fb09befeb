//! The size of a pixel, in the modalities that do not give PixelSpacing.

use super::build::*;
use super::{assert_near, assert_quiet, assert_warns};
use osculate::{Geometry, Image};

const TISSUE: u16 = 1;
const SPECTRUM: u16 = 3;

fn picture() -> Dicom {
    Dicom::slice(0.0, 0).without(POSITION).without(SPACING)
}

/// A region that ends at the column `right`, with centimetres a pixel along x and y.
fn region(format: u16, right: u32, deltas: [f64; 2]) -> Dicom {
    let centimetres = if format == TISSUE { 3 } else { 4 };
    (Dicom::default().words(0x0018_6012, "US", &[format]).long(0x0018_601C, "UL", right).long(0x0018_601E, "UL", 1))
        .words(0x0018_6024, "US", &[centimetres])
        .words(0x0018_6026, "US", &[centimetres])
        .double(0x0018_602C, deltas[0])
        .double(0x0018_602E, deltas[1])
}

fn ultrasound(regions: impl IntoIterator<Item = Dicom>) -> Image {
    picture().items(0x0018_6011, regions).read(IMPLICIT).unwrap()
}

#[test]
fn ultrasound_regions_that_agree_give_the_spacing() {
    let tissue = region(TISSUE, 2, [0.03, 0.02]);
    let colour_box = region(TISSUE, 1, [0.03, 0.02]);
    for image in [ultrasound([tissue.clone()]), ultrasound([tissue.clone(), colour_box])] {
        assert_eq!(image.grid().geometry(), Geometry::SpacingOnly);
        assert_near(image.grid().spacing(), [0.3, 0.2, 1.0]);
        assert_quiet(&image);
    }
    let duplex = ultrasound([region(SPECTRUM, 2, [0.01, 1.5]), tissue]);
    assert_near(duplex.grid().spacing(), [0.3, 0.2, 1.0]);
    assert_warns(&duplex, "Doppler");
}

#[test]
fn ultrasound_regions_that_cannot_be_trusted_give_none() {
    let zoomed = ultrasound([region(TISSUE, 1, [0.03, 0.03]), region(TISSUE, 2, [0.01, 0.01])]);
    let shrunk = ultrasound([region(TISSUE, 5, [0.03, 0.03])]);
    for (image, cause) in [(zoomed, "differ in scale"), (shrunk, "outside the picture")] {
        assert_eq!(image.grid().geometry(), Geometry::None);
        assert_warns(&image, cause);
    }
    assert_eq!(ultrasound([region(SPECTRUM, 2, [0.01, 1.5])]).grid().geometry(), Geometry::None);
}

#[test]
fn an_rt_image_has_the_spacing_and_origin_of_its_plane() {
    let image =
        picture().numbers(0x3002_0011, &[0.4, 0.8]).numbers(0x3002_0012, &[-20.0, 10.0]).read(EXPLICIT).unwrap();
    assert_near(image.grid().index_to_lps([1.0, 1.0, 0.0]), [-19.2, 9.6, 0.0]);
    assert_eq!((image.grid().geometry(), image.grid().spacing()), (Geometry::SpacingOnly, [0.8, 0.4, 1.0]));
}

#[test]
fn an_aspect_ratio_is_no_spacing_but_is_told() {
    let image = picture().numbers(0x0028_0034, &[4.0, 3.0]).read(EXPLICIT).unwrap();
    assert_eq!(image.grid().geometry(), Geometry::None);
    assert_warns(&image, "3 wide to 4 high");
    assert_quiet(&picture().numbers(0x0028_0034, &[1.0, 1.0]).read(EXPLICIT).unwrap());
}
