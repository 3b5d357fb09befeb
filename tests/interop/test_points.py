"""The same point, as each program saves it, gives SimpleITK's value."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from programs import osculate

FCSV = "# Markups fiducial file version = 4.10\n# CoordinateSystem = 0\n"
FCSV += "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
MARKUP = '"coordinateSystem": "LPS", "coordinateUnits": ["mm", "UCUM", "millimeter"]'
POINT = '"label": "F-1", "position": [4.0, -2.0, 3.0], "positionStatus": "defined"'


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("slicer.fcsv", FCSV + "vtkMRMLMarkupsFiducialNode_0,-4,2,3,0,0,0,1,1,1,0,F-1,,\n"),
        ("slicer.mrk.json", f'{{"markups": [{{{MARKUP}, "controlPoints": [{{{POINT}}}]}}]}}'),
        ("spreadsheet.csv", '\ufeff"name";"Z";"Y";"X"\r\n;cm;cm;cm\r\n"tip";0,3;-0,2;0,4\r\n'),
        ("numpy.csv", "# units: um\n# pos_x pos_y pos_z\n4e3 -2e3 3e3\n"),
    ],
)
def test_a_point_is_where_its_file_says(name, text):
    image = sitk.GetImageFromArray(np.arange(1000, dtype="f4").reshape(10, 10, 10))
    image.SetOrigin((-5, -5, -5))
    sitk.WriteImage(image, "image.nrrd")
    Path(name).write_text(text, encoding="utf-8")
    assert osculate("sample", "image.nrrd", name, "values.npy", "--method", "linear") == []
    assert np.load("values.npy") == pytest.approx([image[image.TransformPhysicalPointToIndex((4, -2, 3))]])
