"""Frames of a time series as a glTF animation: each frame's nodes have no size outside its turn."""

import json
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

_NAME = "Tomosurf frames"
_FLOAT = 5126


def with_animation(glb: bytes, frames: Mapping[str, int], seconds: float) -> bytes:
    """frames: for each node's name, its frame's number from 0. seconds: of one loop."""
    tree, binary = _parts(glb)
    count = max(frames.values()) + 1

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

    times = np.linspace(0, seconds, count + 1, dtype=np.float32)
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


def without_animation(glb: bytes) -> tuple[bytes, float | None]:
    """The file with all of our frames at full size; and the seconds of their loop, if any."""
    tree, binary = _parts(glb)
    for animation in tree.get("animations", ()):
        if animation.get("name") == _NAME:
            for channel in animation["channels"]:
                tree["nodes"][channel["target"]["node"]].pop("scale", None)
            return _packed(tree, binary), tree["accessors"][animation["samplers"][0]["input"]][
                "max"
            ][0]
    return glb, None


def _parts(glb: bytes) -> tuple[Any, bytearray]:
    end = 20 + int.from_bytes(glb[12:16], "little")
    return json.loads(glb[20:end]), bytearray(glb[end + 8 :])


def _packed(tree: Any, binary: bytearray) -> bytes:
    text = json.dumps(tree, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    head = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(binary), len(text), b"JSON")
    return head + text + struct.pack("<I4s", len(binary), b"BIN\0") + binary
