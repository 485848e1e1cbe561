"""Comparison of figures by their pixels, since their bytes differ between machines."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.ndimage import uniform_filter

# Two colours, with channels from 0 to 1, match if no channel differs by more than this.
COLOUR_TOLERANCE = 0.1
# Two pictures differ if more than this fraction of the pixels do not match in a square of side ``PATCH``. At the
# figures' resolution that is one changed digit of a label.
PATCH = 16
MAX_DIFFERING_FRACTION = 0.1
# A panel is flat if this fraction of it has one colour. White may fill far more: it is the background of lines and
# arrows, and the zero of a signed field.
FLAT_FRACTION = 0.8
FLAT_WHITE_FRACTION = 0.999


def pixels(path: Path) -> np.ndarray:
    """Return an array (row, column, channel) of red, green and blue, with the top row first."""
    return imread(path)[..., :3]


def picture_difference(first: np.ndarray, second: np.ndarray) -> str | None:
    """Describe how two arrays of ``pixels`` differ visibly, or return None if they match."""
    if first.shape != second.shape:
        return "the pictures have other sizes"
    unlike = np.abs(first - second).max(axis=2) > COLOUR_TOLERANCE
    fractions = uniform_filter(unlike.astype(float), PATCH)
    if fractions.max() <= MAX_DIFFERING_FRACTION:
        return None
    row, column = np.unravel_index(fractions.argmax(), fractions.shape)
    return f"{unlike.mean():.2%} of the pixels differ, most of all near column {column}, row {row}"


def flat_panels(figure: Figure, picture: np.ndarray) -> list[str]:
    """Return the titles of the panels that are almost one colour in ``picture``, the saved ``figure``'s pixels."""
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
        fraction = (np.abs(panel - colour).max(axis=1) <= COLOUR_TOLERANCE).mean()
        is_white = colour.min() > 1 - 2 * COLOUR_TOLERANCE
        if fraction > (FLAT_WHITE_FRACTION if is_white else FLAT_FRACTION):
            titles.append(axes.get_title().partition("\n")[0])
    return titles
