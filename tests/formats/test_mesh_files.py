import numpy as np
import pytest
import trimesh

import tomosurf as ts
from support.solids import assert_solid, ball


@pytest.fixture(scope="module")
def mesh():
    return ts.surface(ball(5)[0], 0)


@pytest.mark.parametrize("space", ["LPS", "RAS"])
@pytest.mark.parametrize("suffix", [".stl", ".ply", ".obj"])
def test_a_mesh_file_says_its_space_and_other_software_reads_it(mesh, suffix, space, tmp_path):
    path = tmp_path / f"a{suffix}"
    ts.save(mesh, path, space=space)
    assert f"SPACE={space}".encode() in path.read_bytes()[:200]
    theirs = trimesh.load_mesh(path)
    assert theirs.is_watertight
    assert theirs.volume == pytest.approx(mesh.volume, rel=1e-4)
    signs = (-1, -1, 1) if space == "RAS" else 1
    assert np.allclose(theirs.triangles * signs, mesh.vertices[mesh.faces], atol=1e-5)
    back = ts.load_mesh(path)
    assert_solid(back)
    assert np.allclose(back.vertices[back.faces], mesh.vertices[mesh.faces], atol=1e-5)


def test_glb_is_in_metres_with_y_up_and_the_face_towards_z(mesh, tmp_path):
    ts.save(mesh, tmp_path / "a.glb")
    x, y, z = mesh.vertices.T / 1000
    theirs = trimesh.load_mesh(tmp_path / "a.glb", process=False)
    assert np.allclose(theirs.vertices, np.column_stack((x, z, -y)))
    assert theirs.volume > 0
    assert np.allclose(ts.load_mesh(tmp_path / "a.glb").vertices, mesh.vertices, atol=1e-4)


def test_named_meshes_become_colored_parts_or_files_inside_the_folder(mesh, tmp_path):
    parts = {"liver": mesh, "../../etc/x": mesh, "Liver": mesh}
    ts.save(parts, tmp_path / "a.glb")
    scene = trimesh.load_scene(tmp_path / "a.glb")
    assert set(scene.graph.nodes_geometry) == set(parts)
    assert (
        len({tuple(part.visual.material.baseColorFactor) for part in scene.geometry.values()}) == 2
    )
    ts.save(parts, tmp_path / "a.stl")
    assert {path.name for path in tmp_path.iterdir()} == {
        "a.glb",
        "a-liver.stl",
        "a-etc_x.stl",
        "a-Liver_.stl",
    }


def test_ascii_stl_is_read_and_truncated_stl_is_refused(mesh, tmp_path):
    path = tmp_path / "a.stl"
    path.write_text(
        trimesh.exchange.stl.export_stl_ascii(trimesh.Trimesh(mesh.vertices, mesh.faces))
    )
    assert ts.load_mesh(path).volume == pytest.approx(mesh.volume, rel=1e-4)
    ts.save(mesh, path)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(ts.ReadError, match="promises"):
        ts.load_mesh(path)
