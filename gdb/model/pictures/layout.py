"""Where the vertices go: stress majorization from classical scaling, so that distances follow the graph's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..values import Array

_ROUNDS = 150
_SPACING_ROUNDS = 40
_LONGEST_EDGE = 130
_CLEARED_LINKS = 40


def _distances(size: int, links: Sequence[tuple[int, int, float]]) -> Array:
    """Components lie a little further apart than any two vertices within one."""
    distances = np.full((size, size), np.inf)
    for source, target, length in links:
        distances[source, target] = distances[target, source] = min(length, distances[source, target])
    np.fill_diagonal(distances, 0)
    for middle in range(size):
        np.minimum(distances, distances[:, middle, None] + distances[middle], out=distances)
    apart = np.isinf(distances)
    distances[apart] = max(1.5, 0.7 * distances[~apart].max() + 0.7)
    return distances


def _gaps(points: Array) -> Array:
    return np.asarray(np.maximum(np.hypot(*(axis[:, None] - axis for axis in points.T)), 1e-9))


def _relaxed(distances: Array) -> Array:
    size = len(distances)
    centring = np.eye(size) - 1 / size
    scales, axes = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points = axes[:, -2:] * np.sqrt(np.maximum(scales[-2:], 0))
    points += np.random.default_rng(0).normal(0, 0.03, points.shape)  # symmetric vertices start in one place
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    solver = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / size)
    for _ in range(_ROUNDS):
        pulls = weights * distances / _gaps(points)
        points = solver @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return np.asarray(points)


def _off_links(points: Array, ends: Array, clearance: float) -> Array:
    """How to move each vertex that lies on a link between two others, where it would seem to be part of it."""
    places = points[:, 0] + 1j * points[:, 1]
    starts, spans = places[ends[:, 0]], places[ends[:, 1]] - places[ends[:, 0]]
    along = np.exp(1j * np.angle(spans))
    relative = (places[:, None] - starts) / along  # along each link, and across it
    beside = (relative.real > 1) & (relative.real < np.abs(spans) - 1)
    across = np.copysign(np.maximum(clearance - np.abs(relative.imag), 0), relative.imag)
    moves = (beside * across * 1j * along).sum(axis=1) / 2
    return np.stack([moves.real, moves.imag], axis=1)


def layout(size: int, links: Sequence[tuple[int, int, float]], box: tuple[float, float], spacing: float) -> Array:
    """Points around the origin that fit `box`, `spacing` apart where there is room. A link is two ends and a length."""
    if size < 2:
        return np.zeros((size, 2))
    points = _relaxed(_distances(size, links))
    points -= points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]  # the long axis lies flat
    points *= np.where(points[0] > 0, -1, 1)
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    half = np.array(box) / 2
    fits = half / np.maximum(points.max(axis=0), 1e-9)
    points *= np.minimum(np.minimum(fits, 1.3 * fits.min()), _LONGEST_EDGE)
    longest = max((length for *_, length in links), default=0)  # in a match, its own links are the longest
    cleared = np.array([link[:2] for link in links if link[2] == longest], dtype=np.int64)
    for _ in range(_SPACING_ROUNDS):
        if 0 < len(cleared) <= _CLEARED_LINKS:
            points += _off_links(points, cleared, 0.5 * spacing)
        gaps = _gaps(points)
        pushes = np.maximum(spacing - gaps, 0) / gaps / 4
        np.fill_diagonal(pushes, 0)
        points = np.clip(points + pushes.sum(axis=1)[:, None] * points - pushes @ points, -half, half)
    return np.asarray(points)
