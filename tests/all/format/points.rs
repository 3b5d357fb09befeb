//! Point lists as people save them.

use super::*;

const WANTED: [f64; 6] = [1.5, -2.0, 30.25, 4.0, 5.5, -600.0];

fn read(bytes: impl AsRef<[u8]>) -> osculate::Result<(usize, Vec<f64>)> {
    let folder = Folder::new();
    osculate::read_points(folder.put("mes points.csv", bytes))
        .map(|points| (points.dimensions(), points.coordinates().into()))
}

#[test]
fn every_way_of_saving_gives_the_same_points() {
    let texts = [
        "1.5,-2,30.25\n4,5.5,-600",
        "1.5, -2, 30.25,\n\n,,\n+4, 5.5, -6e2,\n\n",
        "x,y,z\r1.5,-2,30.25\r4,5.5,-600\r",
        "Repères du scan 2\n\nX (mm);Y (mm);Z (mm)\n1,5;-2;30,25\n4;5,5;−600\n",
        "sep=;\n1,5;-2;30,25\n4;5,5;-600\n",
        "1,5\t-2\t30,25\n4\t5,5\t-600\n",
        "1.5,\t-2,\t30.25\n4,\t5.5,\t-600\n",
        "  1.5   -2  30.25\n# the second\n  4  5.5\t-600 \n",
        "1,5 -2 30,25\n4 5,5 -600\n",
        "\"x\",\"y\",\"z\"\n\"1,5\",\"-2\",\"30,25\"\n\"4\",\"5,5\",\"-600\"\n",
        "# z y x\n30.25 -2 1.5\n-600 5.5 4\n",
        ",x,y,z\n0,1.5,-2,30.25\n1,4,5.5,-600\n",
        "name,z_mm,x_mm,y_mm\n\"tip, left\",30.25,1.5,-2\nbase 2,-600,4,5.5\n",
        "x,y,z,note,by\n1.5,-2,30.25,,\n4,5.5,-600,apex,me\n",
        "id,name,kind,side,x,y,z\nA,tip,bone,left,1.5,-2,30.25\nB,base,bone,left,4,5.5,-600\n",
    ];
    for text in texts {
        let (marked, crlf) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
        let latin1 = text.replace('−', "-").chars().map(|letter| letter as u8).collect();
        for bytes in [
            text.into(),
            crlf.into(),
            latin1,
            utf16(&marked, false),
            utf16(&marked, true),
            utf16(text, false),
            marked.into(),
        ] {
            assert_eq!(read(bytes).expect(text), (3, WANTED.into()), "{text:?}");
        }
    }
}

#[test]
fn two_columns_are_points_in_a_plane() {
    for text in ["1.5,-2\n3,4", "1,5;-2\n3;4", "1,5 -2\n3 4", "id,x,y\n7,1.5,-2\n8,3,4"] {
        assert_eq!(read(text).unwrap(), (2, vec![1.5, -2.0, 3.0, 4.0]), "{text:?}");
    }
}

#[test]
fn doubtful_text_is_refused_with_its_cause() {
    for (text, cause) in [
        ("", "no rows of numbers"),
        ("x,y,z\n", "no rows of numbers"),
        ("1,5,2,5,3,5\n", "decimal commas"),
        ("1,2,3\n4,5,6,5\n", "line 2"),
        ("x,y,z\n1,2,3\n4,5,6,5\n", "line 3"),
        ("1,2,3\n4,5\n", "line 2"),
        ("1,2,3\n4,,6\n", "line 2"),
        ("1O,2,3\n4,5,6\n", "\"1O\", which is not a finite number"),
        ("1O 2\n4 5\n", "\"1O\", which is not a finite number"),
        ("x,y,z\n#N/A,2,3\n4,5,6\n", "\"#N/A\", which is not a finite number"),
        ("1;2;3\n#DIV/0!;#DIV/0!;#DIV/0!\n", "line 2"),
        ("1,2,nan\n", "not a finite number"),
        ("1,234;2.5;3\n", "one decimal mark"),
        ("1.234,5;2;3\n", "not a finite number"),
        ("R,A,S\n1,2,3\n", "LPS"),
        ("x,y,value\n1,2,3\n", "no z"),
    ] {
        assert_refused(read(text), cause);
    }
}

#[test]
fn an_array_holds_one_point_a_row_in_either_order() {
    let npy = |dictionary: &str, data: &[u8]| {
        [b"\x93NUMPY\x01\0", &[dictionary.len() as u8, 0][..], dictionary.as_bytes(), data].concat()
    };
    let by_rows = WANTED.map(f64::to_be_bytes);
    let c_order = npy("{'descr': '>f8', 'fortran_order': False, 'shape': (2, 3), }", by_rows.as_flattened());
    assert_eq!(read(c_order).unwrap(), (3, WANTED.into()));
    let by_columns = [1i64, 4, 2, 5, 3, -6].map(i64::to_le_bytes);
    let fortran = npy("{'descr': '<i8', 'fortran_order': True, 'shape': (2, 3), }", by_columns.as_flattened());
    assert_eq!(read(fortran).unwrap(), (3, vec![1.0, 2.0, 3.0, 4.0, 5.0, -6.0]));
    // More points than an image's axis may have voxels.
    let many = npy("{'descr': '|u1', 'fortran_order': False, 'shape': (1100000, 2), }", &vec![1; 2_200_000]);
    assert_eq!(read(many).unwrap().1.len(), 2_200_000);
    assert_refused(read(npy("{'descr': '|u1', 'fortran_order': False, 'shape': (1, 4), }", &[0; 4])), "two or three");
}

#[test]
fn a_header_is_honoured_for_its_order_and_its_units() {
    for text in [
        "z,y,x\nmm,mm,mm\n30,20,10\n",
        "# z,y,x\n# exported today\n30,20,10\n",
        "name,x,y,z\n,cm,cm,cm\na,1,2,3\n",
        "Y (cm);X (cm);Z (cm)\n2;1;3\n",
        "PosZ_um\tPosY_um\tPosX_um\n30000\t20000\t10000\n",
        "x [m] y [m] z [m]\n0.01 0.02 0.03\n",
        "# units: cm\n1 2 3\n",
        "S,P,L\n30,20,10\n",
        "# order=ZYX\n30,20,10\n",
        "# columns: z y x\n30 20 10\n",
        "cz,cy,cx\n30,20,10\n",
        "# LPS, cm\n1,2,3\n",
        "a_cm,b_cm,c_cm\n1,2,3\n",
        "# voxel size 1 mm, coordinates in cm\n1,2,3\n",
        "# a 5 cm lesion in the left foot\n10,20,30\n",
        "x,y,z,frame\n10,20,30,7\n",
        "label,centroid-0,centroid-1,centroid-2\n1,30,20,10\n",
        "Position X,Position Y,Position Z,Unit\n10000,20000,30000,µm\n",
    ] {
        assert_eq!(read(text).unwrap(), (3, vec![10.0, 20.0, 30.0]), "{text}");
    }
    for (text, cause) in [
        ("R,A,S\nmm,mm,mm\n1,2,3\n", "LPS"),
        ("x_ras,y_ras,z_ras\n1,2,3\n", "LPS"),
        ("# Coordinates in RAS\nx,y,z\n1,2,3\n", "LPS"),
        ("Right,Anterior,Superior\n1,2,3\n", "LPS"),
        ("x,y,z\nms,ms,ms\n1,2,3\n", "unit"),
        ("RASX,RASY,RASZ\n1,2,3\n", "LPS"),
        ("x,y,z,space\n1,2,3,RAS\n", "LPS"),
        ("x,y,z,frame\n1,2,3,RAS\n", "LPS"),
        ("x,y,z,unit\n1,2,3,furlong\n", "furlong"),
        ("x,y,z,unit\n1,2,3,mm\n1,2,3,cm\n", "another unit"),
    ] {
        assert_refused(read(text), cause);
    }
}

#[test]
fn slicers_markups_say_whether_they_are_ras() {
    let fcsv = |system: &str, row: &str| {
        let columns = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID";
        format!("# Markups fiducial file version = 5.6\n# CoordinateSystem = {system}\n# columns = {columns}\n{row}\n")
    };
    let json = |system: &str, unit: &str, position: &str| {
        let markup = format!(r#""coordinateSystem": "{system}", "coordinateUnits": "{unit}""#);
        format!(r#"{{"markups": [{{{markup}, "controlPoints": [{{"label": "F-1", "position": {position}}}]}}]}}"#)
    };
    for text in [
        fcsv("0", "vtkMRMLMarkupsFiducialNode_0,-10,-5,3,0,0,0,1,1,1,0,F-1,,"),
        fcsv("RAS", "1,-10,-5,3,0,0,0,1,1,1,0,\"tip, left\",,vtkMRMLScalarVolumeNode1,2,0"),
        fcsv("LPS", "1,10,5,3,0,0,0,1,1,1,0,F-1,,,2,0"),
        json("LPS", "mm", "[10, 5, 3]"),
        json("RAS", "um", "[-10000, -5000, 3000]"),
    ] {
        assert_eq!(read(&text).unwrap(), (3, vec![10.0, 5.0, 3.0]), "{text}");
    }
    assert_refused(read(fcsv("2", "1,10,5,3,0,0,0,1,1,1,0,F-1,,")), "neither RAS nor LPS");
    assert_refused(read(format!("Landmarks\n{}", fcsv("0", "1,10,5,3,0,0,0,1,1,1,0,F-1,,"))), "line 1");
    assert_refused(read(json("LPS", "mm", "\"\"")), "has not been placed");
}

#[test]
fn voxel_indexes_are_not_taken_for_millimetres() {
    let points = osculate::read_points(Folder::new().put("points.csv", "i,j,k\n1,2,3\n")).unwrap();
    let image = super::noise(super::oblique(&[4, 4, 4]), 1, 1, osculate::DType::U8);
    let spline = osculate::Spline::new(image, &osculate::Options::new()).unwrap();
    assert_refused(spline.sample(&osculate::Sample::new(points.clone())), "count voxels");
    spline.sample(&osculate::Sample::new(points).index(true)).unwrap();
}
