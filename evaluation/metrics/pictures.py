"""Scores of a frame against a reference frame from the same camera."""

from __future__ import annotations

import numpy as np

from ...core.arrays import degrees_between
from ...core.errors import InputError, require
from ...core.pictures import Picture
from ...renderer.frame import Frame
from .formulas import intersection_over_union, psnr


def score_frame(frame: Frame, truth: Frame) -> dict[str, float]:
    """RMSE, PSNR and SSIM of the image, silhouette overlap, and mean depth and normal errors."""
    for each in frame, truth:
        require(each, Frame, "`render` makes one.")
    if frame.camera != truth.camera:
        raise InputError("The frames have different cameras. Render with `view=truth.camera`.")
    hit = np.isfinite(frame.depth)
    true_hit = np.isfinite(truth.depth)
    if not (both := hit & true_hit).any():
        raise InputError("The picture is empty wherever the reference shows something.")
    return _image_scores(frame, truth) | {
        "silhouette": intersection_over_union(both.sum(), hit.sum(), true_hit.sum()),
        "depth_error": float(np.abs(frame.depth[both] - truth.depth[both]).mean(dtype=float)),
        "normal_error": float(degrees_between(frame.normals[both], truth.normals[both]).mean()),
    }


def score_picture(picture: Picture, truth: Frame) -> dict[str, float]:
    """As `score_frame`, with only those scores that the picture has the depths or normals for."""
    if not isinstance(picture, Frame):
        return _image_scores(picture, truth)
    scores = score_frame(picture, truth)
    if not picture.normals.any():
        del scores["normal_error"]
    return scores


def _image_scores(picture: Picture, truth: Picture) -> dict[str, float]:
    from skimage.metrics import structural_similarity

    image, true_image = (each.image[..., :3].astype(np.float64) for each in (picture, truth))
    rmse = np.sqrt(np.mean((image - true_image) ** 2))
    return {
        "ssim": float(structural_similarity(image, true_image, data_range=255, channel_axis=2)),
        "rmse": float(rmse),
        "psnr": psnr(rmse, 255),
    }
