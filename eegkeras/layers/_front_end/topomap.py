"""From values at electrodes to an image of the scalp."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from keras import ops
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import KDTree

from eegkeras._messages import check_count, listing
from eegkeras.errors import ModelError
from eegkeras.layers._base import FrontEnd, register

Positions = Sequence[Sequence[float] | None]
_FAINTEST_PATTERN = 1e-3  # its power in an image, over that of the average pattern
FEWEST_ELECTRODES = 4
# The least width of a layout, as a share of its length. A row such as C3, Cz, C4 is never quite
# straight, and its image would show only the wobble.
_THINNEST_LAYOUT = 0.1
# Electrodes that are nearer to each other than this count as being at the same place.
_NEAREST_RADIANS = 1e-4


def project(positions: np.ndarray) -> np.ndarray:
    """Flatten `(channels, 3)` positions by azimuthal equidistant projection.

    Returns:
        `(channels, 2)`. Each point lies as far from the origin as its angle from the vertex.
    """
    x, y, z = positions.T
    from_vertex = np.arctan2(np.hypot(x, y), z)
    azimuth = np.arctan2(y, x)
    return from_vertex[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])


def _checked_positions(positions: Positions, names: Sequence[str] | None) -> np.ndarray:
    """The positions as `(channels, 3)`. Raises a `ModelError` if they can't make a scalp image."""
    try:
        rows = [[np.nan] * 3 if position is None else position for position in positions]
        places = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        places = np.empty(0)
    if places.shape[1:] != (3,) or (names is not None and len(names) != len(places)):
        raise ModelError("positions must give (x, y, z) for each channel, as spec.positions does.")
    if names is None:
        names = [f"channel {index}" for index in range(len(places))]
    labels = np.array(names)
    _check_all_placed(places, labels)
    _check_layout(project(places), labels)
    return places


def _check_all_placed(places: np.ndarray, labels: np.ndarray) -> None:
    missing = ~np.isfinite(places).all(axis=1)
    at_origin = ~places.any(axis=1)
    unplaced = missing | at_origin
    if unplaced.any():
        raise ModelError(
            f"A scalp image needs the position of every electrode, and there is none for "
            f"{listing(labels[unplaced])}. Leave these out with --channels, give them 10-20 "
            "names, give --montage, or pass positions= to from_arrays."
        )


def _check_layout(points: np.ndarray, labels: np.ndarray) -> None:
    """The projected electrodes must be enough, apart from each other, and not on one line."""
    if len(points) < FEWEST_ELECTRODES:
        raise ModelError(
            f"A scalp image needs at least {FEWEST_ELECTRODES} electrodes; got {len(points)}. Add "
            "--channels, or choose another --model."
        )
    coinciding = KDTree(points).query_pairs(_NEAREST_RADIANS)
    if coinciding:
        first, second = min(coinciding)
        raise ModelError(
            f"{labels[first]} and {labels[second]} are at the same place, and a scalp image can "
            "show only one of them. Leave one out with --channels."
        )
    length, width = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if width < _THINNEST_LAYOUT * length:
        raise ModelError(
            f"{listing(labels)} lie on one line, so they make no scalp image. Add --channels to "
            "the side of it, or choose another --model."
        )


def _pixel_grid(points: np.ndarray, size: int) -> np.ndarray:
    """The coordinates of `(size, size, 2)` pixels that span the points, with the front on top."""
    left, back = points.min(axis=0)
    right, front = points.max(axis=0)
    x, y = np.meshgrid(np.linspace(left, right, size), np.linspace(front, back, size))
    return np.stack([x, y], axis=-1)


def _orthonormalised(matrix: np.ndarray) -> np.ndarray:
    """The nearest matrix with orthonormal columns, but for patterns that the pixels miss."""
    left, gains, right = np.linalg.svd(matrix, full_matrices=False)
    floor = _FAINTEST_PATTERN * np.mean(gains**2) + np.finfo(float).tiny
    return (left * (gains / np.sqrt(gains**2 + floor))) @ right


@register
class Topomap(FrontEnd):
    """Draw values at electrodes as an image of the scalp, seen from above with the nose up.

    The electrodes are flattened by azimuthal equidistant projection, and the image spans them.
    Between them it equals `scipy.interpolate.griddata(method="cubic")`, and outside it is zero.
    That Clough-Tocher interpolation is linear in the values, so it is one matrix product.

    From Bashivan et al. (2016), "Learning Representations from EEG with Deep
    Recurrent-Convolutional Neural Networks".

    Args:
        positions: `(x, y, z)` of each channel: right, forwards and up, as in `spec.positions`.
        size: Pixels along each side.
        ch_names: The channels' names, for error messages.
        even: Sharpen the interpolation until every electrode has the same weight in the image.
            Plain interpolation leaves an electrode on the rim only a few faint pixels.
        **kwargs: Arguments of `keras.layers.Layer`, such as `name`. `dtype` is by default float32.

    Attributes:
        points: The projected electrodes, `(channels, 2)`, in radians from the vertex.
        grid: The place of each pixel, `(size, size, 2)`, in the coordinates of `points`.
        inside: Which pixels lie between electrodes, `(size, size)`.

    Raises:
        ModelError: `size` is under 4, or the positions make no image: one is missing, two coincide,
            there are under 4, or all lie on one line. When the layer is built: the input has
            another number of channels.

    Shapes:
        `(batch, ..., channels, bands)` to `(batch, ..., size, size, bands)`.

    Examples:
        >>> import keras, eegkeras as ek
        >>> spec = ek.Spec(["Fz", "C3", "C4", "Pz"], sfreq=128, n_times=256)
        >>> Topomap(spec.positions)(keras.Input((7, 4, 3))).shape
        (None, 7, 32, 32, 3)
    """

    def __init__(
        self,
        positions: Positions,
        size: int = 32,
        *,
        ch_names: Sequence[str] | None = None,
        even: bool = False,
        **kwargs: Any,
    ) -> None:
        kwargs.setdefault("dtype", "float32")
        super().__init__(**kwargs)
        check_count("The image size", size, ModelError, least=4)
        self.positions = _checked_positions(positions, ch_names)
        self.size = size
        self.points = project(self.positions)
        self.grid = _pixel_grid(self.points, size)
        # The response to one electrode at a time is the interpolation's matrix.
        impulses = np.eye(len(self.points))
        interpolator = CloughTocher2DInterpolator(self.points, impulses, tol=1e-10)
        responses = interpolator(self.grid)  # (size, size, channels); NaN outside the electrodes
        self.inside = np.isfinite(responses).all(axis=-1)
        self.even = even
        matrix = np.nan_to_num(responses).reshape(size * size, -1)  # (pixels, channels)
        if even:
            matrix = _orthonormalised(matrix) * np.sqrt(self.inside.sum() / len(self.points))
        self._matrix = matrix.astype("float32")

    def build(self, input_shape: tuple[int, ...]) -> None:
        channels = len(self.points)
        if len(input_shape) < 3 or input_shape[-2] != channels or None in input_shape[1:]:
            raise ModelError(
                f"Topomap takes (batch, ..., channels, bands), with the {channels} channels of "
                f"its positions and fixed sizes; got {input_shape}."
            )

    def call(self, inputs: Any) -> Any:
        channels, bands = inputs.shape[-2:]
        values = ops.reshape(inputs, (-1, channels, bands))  # any leading axes join the batch
        images = ops.einsum("pc,ncb->npb", self._matrix, values)  # (images, pixels, bands)
        example_shape = self.compute_output_shape(inputs.shape)[1:]
        return ops.reshape(images, (-1, *example_shape))

    def compute_output_shape(self, input_shape: tuple[int, ...]) -> tuple[int, ...]:
        return *input_shape[:-2], self.size, self.size, input_shape[-1]

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "positions": self.positions.tolist(),
            "size": self.size,
            "even": self.even,
        }
