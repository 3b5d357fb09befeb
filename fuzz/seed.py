"""Fills fuzz/corpus with the small files that the tests in tests/interop make and read.

Give it the folder that they were run in: `pytest tests/interop --basetemp FOLDER && python fuzz/seed.py FOLDER`.
"""

import gzip
import hashlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import pydicom.data

CORPUS = Path(__file__).parent / "corpus"
LARGEST = 48 << 10
TARGETS = {
    "dicom": [".dcm"],
    "nifti": [".nii"],
    "mgh": [".mgh"],
    "nrrd": [".nrrd"],
    "metaimage": [".mha"],
    "npy": [".npy"],
    "tiff": [".tif"],
    "picture": [".png", ".jpg"],
    "points": [".csv"],
    "markups": [".fcsv", ".json"],
    "transform": [".tfm", ".txt", ".mat"],
    "hdf5": [".h5"],
}
# Formats that are found inside files of another.
INSIDE = {"jpeg_ls": rb"\xff\xd8\xff[\xe8\xf7].*?\xff\xd9", "ome": rb"<\?xml.*?</OME>"}


def seeds(path: Path) -> Iterator[tuple[str, bytes]]:
    content = path.read_bytes()
    if path.suffix == ".gz":
        content = gzip.decompress(content)
        path = path.with_suffix("")
    yield from ((target, content) for target, suffixes in TARGETS.items() if path.suffix in suffixes)
    for target, pattern in INSIDE.items():
        yield from ((target, found) for found in re.findall(pattern, content, re.DOTALL))


def main() -> None:
    # pydicom's own samples are the tests' compressed DICOM.
    samples = Path(pydicom.data.__file__).parent / "test_files"
    for path in [*Path(sys.argv[1]).rglob("*"), *samples.glob("*.dcm")]:
        for target, content in seeds(path) if path.is_file() else []:
            if len(content) <= LARGEST:
                (CORPUS / target).mkdir(parents=True, exist_ok=True)
                (CORPUS / target / hashlib.sha1(content).hexdigest()).write_bytes(content)


if __name__ == "__main__":
    main()
