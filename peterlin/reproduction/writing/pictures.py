"""Judging figures as a reader sees them: by their pixels, since their bytes differ between machines."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.ndimage import uniform_filter

# Colours, whose channels run from 0 to 1, look alike if no channel differs by more than this.
ALIKE = 0.1
# Two pictures differ where, in a square of this many pixels a side, more than ``DIFFERING_SHARE`` do not look alike.
# At the figures' resolution that is one changed digit of a label.
PATCH = 16
DIFFERING_SHARE = 0.1
# A panel is flat if this share of it has one colour. White may fill far more: it is the ground of lines and arrows,
# and the zero of a signed field.
FLAT_SHARE = 0.8
FLAT_WHITE_SHARE = 0.999


def pixels(path: Path) -> np.ndarray:
    """Return an array (row, column, channel) of red, green and blue, with the top row first."""
    return imread(path)[..., :3]


def picture_difference(first: np.ndarray, second: np.ndarray) -> str | None:
    """Return how two arrays of ``pixels`` differ to the eye, in words. None if they look alike."""
    if first.shape != second.shape:
        return "the pictures have other sizes"
    unlike = np.abs(first - second).max(axis=2) > ALIKE
    shares = uniform_filter(unlike.astype(float), PATCH)
    if shares.max() <= DIFFERING_SHARE:
        return None
    row, column = np.unravel_index(shares.argmax(), shares.shape)
    return f"{unlike.mean():.2%} of the pixels differ, most of all near column {column}, row {row}"


def flat_panels(figure: Figure, picture: np.ndarray) -> list[str]:
    """Return the titles of the panels that are all but one colour in ``picture``, the ``pixels`` of the saved
    ``figure``.
    """
    height, width, _ = picture.shape
    titles = []
    for axes in figure.axes:
        if not axes.axison:
            continue
        # The margin leaves out the frame.
        left, bottom, right, top = axes.get_position().padded(-0.004).extents
        rows = slice(round((1 - top) * height), round((1 - bottom) * height))
        panel = picture[rows, round(left * width) : round(right * width)].reshape(-1, 3)
        colour = np.median(panel, axis=0)
        share = (np.abs(panel - colour).max(axis=1) <= ALIKE).mean()
        is_white = colour.min() > 1 - 2 * ALIKE
        if share > (FLAT_WHITE_SHARE if is_white else FLAT_SHARE):
            titles.append(axes.get_title().partition("\n")[0])
    return titles
