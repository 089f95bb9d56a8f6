"""A limit admits a job of exactly its size, and refuses one that is larger."""

import numpy as np
import pytest

import tomosurf as ts
from support.lopsided import box

BRICK = box((1, 2, 3), (4, 6, 8))
SCAN = ts.Volume.from_array(np.arange(60, dtype=np.int16).reshape(3, 4, 5), (2, 0.9, 0.7))


def reading(thing, name):
    def job(folder):
        ts.save(thing, folder / name)
        (ts.load_mesh if thing is BRICK else ts.load)(folder / name)

    return job


# The limit, what the job needs of it, and the job.
JOBS = {
    "a picture": ("pixels", 7 * 11, lambda _: ts.render(BRICK, size=(7, 11))),
    "anti-aliasing": ("pixels", 15 * 23, lambda _: ts.render(BRICK, size=(7, 11), antialias=True)),
    "a turntable": ("pixels", 3 * 7 * 11, lambda _: ts.turntable(BRICK, size=(7, 11), frames=3)),
    "new slices": ("voxels", 5 * 4 * 5, lambda _: ts.interpolate_gray(SCAN, positions=range(5))),
    "a voxelization": ("voxels", 60, lambda _: ts.voxelize(BRICK, SCAN)),
    **{name: ("voxels", 60, reading(SCAN, name)) for name in ("a.nii", "a.nrrd", "dicom")},
    **{name: ("triangles", 12, reading(BRICK, name)) for name in ("a.stl", "a.ply", "a.vtp")},
}


@pytest.mark.parametrize("name", JOBS)
def test_a_job_is_counted_exactly(name, tmp_path, monkeypatch):
    limit, needed, job = JOBS[name]
    monkeypatch.setattr(ts.limits, limit, needed)
    job(tmp_path)
    monkeypatch.setattr(ts.limits, limit, needed - 1)
    with pytest.raises(ts.LimitError, match=f"needs {needed} {limit}"):
        job(tmp_path)
