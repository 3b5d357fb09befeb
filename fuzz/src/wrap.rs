//! The smallest files round the formats that only occur inside others.

/// A DICOM file with one JPEG-LS frame, of the size that the stream's header gives.
pub fn jpeg_ls_in_dicom(stream: &[u8]) -> Option<Vec<u8>> {
    const START_OF_FRAME: [u8; 2] = [0xff, 0xf7];
    const ITEM: [u8; 4] = [0xfe, 0xff, 0x00, 0xe0];
    const END_OF_SEQUENCE: [u8; 4] = [0xfe, 0xff, 0xdd, 0xe0];
    let start = stream.windows(2).position(|marker| marker == START_OF_FRAME)?;
    let &[bits, rows_high, rows_low, columns_high, columns_low, samples] = stream.get(start + 4..)?.first_chunk()?;

    let mut file = [&[0; 128][..], b"DICM"].concat();
    let mut add = |[group, element]: [u16; 2], kind: &[u8; 2], value: &[u8]| {
        let length = (value.len() as u16).to_le_bytes();
        file.extend([&group.to_le_bytes()[..], &element.to_le_bytes(), kind, &length, value].concat());
    };
    add([0x0002, 0x0010], b"UI", b"1.2.840.10008.1.2.4.81");
    add([0x0028, 0x0002], b"US", &[samples, 0]);
    add([0x0028, 0x0004], b"CS", if samples == 3 { b"RGB " } else { b"MONOCHROME2 " });
    add([0x0028, 0x0010], b"US", &[rows_low, rows_high]);
    add([0x0028, 0x0011], b"US", &[columns_low, columns_high]);
    add([0x0028, 0x0100], b"US", &[if bits > 8 { 16 } else { 8 }, 0]);
    add([0x0028, 0x0101], b"US", &[bits, 0]);
    // Pixel data of undefined length: an empty table of offsets, and one fragment.
    add([0x7fe0, 0x0010], b"OB", &[]);
    let length = (stream.len() as u32).to_le_bytes();
    file.extend([&[0xff; 4][..], &ITEM, &[0; 4], &ITEM, &length, stream, &END_OF_SEQUENCE, &[0; 4]].concat());
    Some(file)
}

/// A TIFF of six pages of one pixel, with this description.
pub fn description_in_tiff(description: &[u8]) -> Vec<u8> {
    const PAGES: u32 = 6;
    const START: u32 = 8;
    const ASCII: u16 = 2;
    const LONG: u16 = 4;
    // Short values would belong in the directory itself.
    let description = [description, &[0; 5]].concat();
    let length = description.len() as u32;
    let mut file = [&b"II*\0"[..], &(START + length).to_le_bytes(), &description].concat();
    for page in 1..=PAGES {
        // Width, height, bits, black is zero, description, strip's offset, strip's bytes.
        let tags: [(u16, u16, u32, u32); 7] = [
            (256, LONG, 1, 1),
            (257, LONG, 1, 1),
            (258, LONG, 1, 8),
            (262, LONG, 1, 1),
            (270, ASCII, length, START),
            (273, LONG, 1, page),
            (279, LONG, 1, 1),
        ];
        file.extend((tags.len() as u16).to_le_bytes());
        for (tag, kind, count, value) in tags {
            file.extend(
                [&tag.to_le_bytes()[..], &kind.to_le_bytes(), &count.to_le_bytes(), &value.to_le_bytes()].concat(),
            );
        }
        let next = if page == PAGES { 0 } else { file.len() as u32 + 4 };
        file.extend(next.to_le_bytes());
    }
    file
}
