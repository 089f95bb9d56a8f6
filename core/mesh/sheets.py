"""The sheets of a mesh, and which faces are wound against their own."""

import numpy as np

from ..arrays import Array


def edge_numbers(faces: Array) -> Array:
    """(m, 3): a number from 0 for each side of each face, the same for all that share the edge."""
    following = np.roll(faces, -1, axis=1)
    keys = np.minimum(faces, following).astype(np.int64) << 32 | np.maximum(faces, following)
    return np.unique(keys.ravel(), return_inverse=True)[1].reshape(-1, 3)


def sheets_of(faces: Array, edges: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """For each face: the number of its sheet, and whether it is wound against most of that.

    A sheet is connected across edges that have just two faces.

    edges: from `edge_numbers`.
    weights: of each face's vote, such as its area. By default they count alike.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(faces)

    # Find the two sides of each edge that has just two. Three times a face's number is its first.
    sides = edges.ravel()
    paired = np.flatnonzero(np.bincount(sides)[sides] == 2)
    first, second = paired[np.argsort(sides[paired], kind="stable")].reshape(-1, 2).T
    disagree = faces.ravel()[first] == faces.ravel()[second]  # Both run along it the same way.

    # In a graph of every face's front and back, each side of a sheet is a connected component.
    fronts = first // 3, second // 3 + count * disagree
    backs = first // 3 + count, second // 3 + count * ~disagree
    links = np.concatenate((fronts, backs), axis=1)
    graph = coo_array((np.ones(links.shape[1], np.bool_), tuple(links)), shape=(2 * count,) * 2)
    front, back = connected_components(graph, directed=False)[1].reshape(2, count)

    sheets = np.unique(np.minimum(front, back), return_inverse=True)[1]
    on_second_side = front > back
    votes = np.ones(count) if weights is None else weights
    most_are = 2 * np.bincount(sheets, votes * on_second_side) > np.bincount(sheets, votes)
    return sheets, on_second_side != most_are[sheets]
