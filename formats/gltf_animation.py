"""Frames of a time series as a glTF animation: each frame's nodes have no size outside its turn."""

import json
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.labels.frames import FrameName, Loop, frame_name

_NAME = "Tomosurf frames"  # Tells our animation from any other.
_FLOAT = 5126  # glTF's code for float32.
_JSON_START = 20  # Bytes: the file's header, and that of its first chunk.
_CHUNK_HEADER = 8  # Bytes: a chunk's length and its type.


def with_animation(glb: bytes, frames: Mapping[str, int], loop: Loop) -> bytes:
    """frames: for each node's name, its frame's number from 0."""
    tree, binary = _parts(glb)
    count = loop.frames

    def accessor(values: Any, kind: str, **bounds: list[float]) -> int:
        content = np.asarray(values, "<f4").tobytes()
        tree["bufferViews"].append(
            {"buffer": 0, "byteOffset": len(binary), "byteLength": len(content)}
        )
        binary.extend(content)
        view = len(tree["bufferViews"]) - 1
        tree["accessors"].append(
            {
                "bufferView": view,
                "componentType": _FLOAT,
                "count": len(values),
                "type": kind,
                **bounds,
            }
        )
        return len(tree["accessors"]) - 1

    # One sampler for each frame, even an empty one. The last key only holds the last frame.
    times = (loop.seconds * np.array((*loop.starts, 1))).astype(np.float32)
    clock = accessor(times, "SCALAR", min=[0.0], max=[float(times[-1])])
    shown = np.minimum(np.arange(count + 1), count - 1)[:, None].repeat(3, axis=1)
    samplers = [
        {"input": clock, "output": accessor(shown == n, "VEC3"), "interpolation": "STEP"}
        for n in range(count)
    ]
    channels = []
    for number, node in enumerate(tree["nodes"]):
        if "mesh" in node:
            node.pop("matrix", None)
            node["scale"] = [int(frames[node["name"]] == 0)] * 3
            channels.append(
                {"sampler": frames[node["name"]], "target": {"node": number, "path": "scale"}}
            )
    tree["animations"] = [{"name": _NAME, "samplers": samplers, "channels": channels}]
    tree["buffers"][0]["byteLength"] = len(binary)
    return _packed(tree, binary)


def without_animation(glb: bytes) -> tuple[bytes, dict[str, FrameName]]:
    """The file with all of our frames at full size; and for each of their nodes, its frame."""
    tree, binary = _parts(glb)
    ours = [each for each in tree.get("animations", ()) if each.get("name") == _NAME]
    if not ours:
        return glb, {}
    samplers = ours[0]["samplers"]
    clock = tree["accessors"][samplers[0]["input"]]
    start = tree["bufferViews"][clock["bufferView"]].get("byteOffset", 0) + clock.get(
        "byteOffset", 0
    )
    times = np.frombuffer(bytes(binary[start : start + 4 * len(samplers)]), "<f4", len(samplers))
    loop = Loop(tuple((times.astype(float) / clock["max"][0]).tolist()), clock["max"][0])
    names = {}
    for channel in ours[0]["channels"]:
        node = tree["nodes"][channel["target"]["node"]]
        node.pop("scale", None)
        if channel["sampler"] not in range(loop.frames):
            raise ValueError("its animation shows a frame that it does not have")
        names[node["name"]] = frame_name(node["name"], channel["sampler"], loop)
    return _packed(tree, binary), names


def _parts(glb: bytes) -> tuple[Any, bytearray]:
    """The JSON chunk, parsed, and the binary one."""
    json_end = _JSON_START + int.from_bytes(glb[12:16], "little")
    return json.loads(glb[_JSON_START:json_end]), bytearray(glb[json_end + _CHUNK_HEADER :])


def _packed(tree: Any, binary: bytearray) -> bytes:
    text = json.dumps(tree, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    size = _JSON_START + len(text) + _CHUNK_HEADER + len(binary)
    head = struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON")
    return head + text + struct.pack("<I4s", len(binary), b"BIN\0") + binary
