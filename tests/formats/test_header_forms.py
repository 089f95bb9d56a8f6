"""The rarer forms of headers, against the readers that people use."""

import bz2
import gzip

import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile
from PIL import Image

import tomosurf as ts
from support.places import assert_same_in_space

DATA = np.arange(24, dtype="u1").reshape(4, 3, 2)
RAW, TEXT = DATA.tobytes(), " ".join(map(str, range(24))).encode()
GRID = "space: LPS\nspace directions: (0, 1, 0) (-2,0,0) (0,0,3)\nspace origin: (4, 5, 6)\n"
START = "NRRD0005\ntype: uchar\ndimension: 3\nsizes: 2 3 4\n"
RAS = np.array([[0, -2.0, 0, 11], [3, 0, 0, -20], [0, 0, 4, 30], [0, 0, 0, 1]])

NRRD = {
    "a spare byte": (GRID + "encoding: raw", RAW + b"\n"),
    "byte skip": (GRID + "encoding: GZIP\nbyteskip: 4", gzip.compress(bytes(4) + RAW)),
    "line skip": (GRID + "encoding: raw\nline skip: 1", b"a line\n" + RAW),
    "from the end": (GRID + "encoding: raw\nbyte skip: -1", b"junk" + RAW),
    "two members": (GRID + "encoding: gzip", gzip.compress(RAW[:9]) + gzip.compress(RAW[9:])),
    "hex": (GRID + "encoding: hex\nDICOM:a:=1\nDICOM:b:=2", RAW.hex().encode()),
    "text": (GRID + "encoding: txt", TEXT),
    "a list": (GRID + "encoding: raw\ndata file: LIST\n0.raw\n1.raw\n2.raw\n3.raw", b""),
    "a pattern": (GRID + "encoding: raw\ndata file: %d.raw 3 0 -1", b""),
    "axis mins": ("spacings: 1 2 3\naxis mins: 10 20 30\nencoding: raw", RAW),
    "on nodes": (
        "axis mins: 1 2 3\nspacings: 3 8 15\ncenters: node node node\nencoding: raw",
        RAW,
    ),
}
METAIMAGE = {
    "image position": "ImagePosition = 4 5 6\nElementDataFile = listeria.raw",
    "spare bytes": "Offset = 4 5 6\nElementDataFile = long.raw",
    "text": "BinaryData = False\nElementDataFile = text.raw",
    "a list": "ElementDataFile = LIST\n3.raw\n1.raw\n2.raw\n0.raw",
    "a pattern": "ElementDataFile = %d.raw 0 3 1",
}


@pytest.fixture
def folder(tmp_path):
    files = {"listeria": RAW, "long": RAW + b"more", "text": TEXT + b"\n"} | dict(
        enumerate(map(bytes, DATA))
    )
    for name, content in files.items():
        (tmp_path / f"{name}.raw").write_bytes(content)
    return tmp_path


def assert_as_itk_reads_it(path):
    image, scan = SimpleITK.ReadImage(path), ts.load(path)
    assert np.array_equal(scan.data, SimpleITK.GetArrayFromImage(image))
    for index in (0, 0, 0), (1, 2, 3):
        assert scan.index_to_world(index[::-1]) == pytest.approx(
            image.TransformIndexToPhysicalPoint(index)
        )


def nrrd_file(folder, fields, body):
    (path := folder / "a.nrrd").write_bytes(
        f"{START}{fields}\n".encode() + (b"\n" + body) * bool(body)
    )
    return path


@pytest.mark.filterwarnings("ignore:.*no orientation")
@pytest.mark.parametrize("form", NRRD)
def test_nrrd(form, folder):
    assert_as_itk_reads_it(nrrd_file(folder, *NRRD[form]))


def test_nrrd_units(folder):
    def spacing(unit):
        return ts.load(
            nrrd_file(
                folder, GRID + "encoding: bz2\nspace units:" + f' "{unit}"' * 3, bz2.compress(RAW)
            )
        ).spacing

    assert spacing("micrometers") == spacing("µm") == pytest.approx((0.003, 0.002, 0.001))
    with pytest.warns(ts.TomosurfWarning, match="pixel"):
        assert spacing("pixel") == (3, 2, 1)


@pytest.mark.filterwarnings("ignore:.*long.raw has more bytes")
@pytest.mark.parametrize("form", METAIMAGE)
def test_metaimage(form, folder):
    start = "ObjectType = Image\nNDims = 3\nDimSize = 2 3 4\nElementSpacing = 1 2 3"
    (folder / "a.mhd").write_text(f"{start}\nElementType = MET_UCHAR\n{METAIMAGE[form]}\n")
    assert_as_itk_reads_it(folder / "a.mhd")


@pytest.mark.filterwarnings("ignore:.*(no orientation|has no volume)")
@pytest.mark.parametrize(
    "form",
    [
        "a.mgz",
        "a.mgh",
        "a.hdr",
        {"xyzt_units": 130},
        {"sform_code": 0, "pixdim": [1, -3, 2, 4, 1, 1, 1, 1]},
        {"srow_x": 0},
    ],
    ids=str,
)
def test_what_nibabel_reads(form, tmp_path):
    if isinstance(form, str):
        kind = nibabel.Spm2AnalyzeImage if form == "a.hdr" else nibabel.MGHImage
        kind(DATA.T, RAS).to_filename(path := tmp_path / form)
    else:
        (image := nibabel.Nifti1Image(DATA.T, RAS)).set_qform(RAS, 1)
        header = nibabel.Nifti1Header((raw := image.to_bytes())[:348])
        for key, value in form.items():
            header[key] = value
        (path := tmp_path / "a.nii").write_bytes(header.binaryblock + raw[348:])
    lps = (np.diag((-1, -1, 1, 1)) @ RAS)[:, (2, 1, 0, 3)]
    assert_same_in_space(ts.load(path), ts.Volume.from_array(DATA, affine=lps))


def test_a_result_keeps_its_inputs_two_forms_and_their_codes(tmp_path):
    image, scanner = nibabel.Nifti1Image(np.pad(DATA.T, 2), None), np.diag((3.0, 2, 4, 1))
    image.set_qform(scanner, 1)
    image.set_sform(RAS, 4)
    image.to_filename(tmp_path / "in.nii")
    mask = ts.segment(ts.load(tmp_path / "in.nii"), 5).mask
    for result, step in (mask, np.eye(4)), (mask[::2], np.diag((1, 1, 2, 1))):
        ts.save(result, tmp_path / "out.nii")
        header = nibabel.load(tmp_path / "out.nii").header
        assert (header["qform_code"], header["sform_code"]) == (1, 4)
        assert header.get_qform() == pytest.approx(scanner @ step, abs=1e-5)
        assert header.get_sform() == pytest.approx(RAS @ step)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (4, 2), "metadata": {"spacing": 3, "unit": "um"}},
        {
            "imagej": True,
            "truncate": True,
            "resolution": (4, 2),
            "metadata": {"spacing": 3, "unit": "micron"},
        },
        {
            "ome": True,
            "metadata": {"PhysicalSizeZ": 3, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.25},
        },
    ],
)
def test_a_hyperstack_has_its_own_spacing_and_a_channel_is_chosen(options, tmp_path):
    data = np.arange(3 * 5 * 2 * 48, dtype="u2").reshape(3, 5, 2, 6, 8)
    tifffile.imwrite(
        path := tmp_path / "a.tif",
        data,
        **options | {"metadata": options["metadata"] | {"axes": "TZCYX"}},
    )
    with pytest.raises(ts.ReadError, match="--channel"):
        ts.load(path)
    series = ts.load(path, channel=1)
    assert np.array_equal([frame.data for frame in series], data[:, :, 1])
    assert series[0].spacing == pytest.approx((0.003, 0.0005, 0.00025))


@pytest.mark.parametrize(
    ("dtype", "packing"), [(">i2", "zlib"), (">f4", "lzw"), ("i1", None), ("u4", None), ("?", None)]
)
def test_tiff_sample_types(dtype, packing, tmp_path):
    data = np.arange(-120, 120).reshape(5, 6, 8).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", data, compression=packing, byteorder=">")
    assert np.array_equal(ts.load(tmp_path / "a.tif", spacing=(1, 1, 1)).data, data)


def test_imagejs_signed_ct(tmp_path):
    values = np.arange(-1000, 920, 8).reshape(5, 6, 8)
    metadata = {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite(
        tmp_path / "a.tif", (values + 32768).astype("u2"), imagej=True, metadata=metadata
    )
    assert np.array_equal(ts.load(tmp_path / "a.tif", spacing=(1, 1, 1)).data, values)


def test_palette_labels_are_the_same_in_every_slice(tmp_path):
    for k, labels in enumerate(([0, 1, 2], [0, 2, 2])):
        picture = Image.frombytes("P", (3, 1), bytes(labels))
        picture.putpalette([0, 0, 0, 255, 0, 0, 128, 128, 128])
        picture.save(tmp_path / f"{k}.png")
    scan = ts.load(tmp_path, spacing=(1, 1, 1))
    assert (scan.data[:, 0].tolist(), scan.label_colors[1]) == ([[0, 1, 2], [0, 2, 2]], (1, 0, 0))
