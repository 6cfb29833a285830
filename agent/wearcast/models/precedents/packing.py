"""Long lists of numbers as text in a prior file: little-endian, in Base64."""

import base64
import binascii

import numpy as np
from numpy.typing import ArrayLike

from wearcast.models.passage import Array

REFIT = "the model is damaged; copy the prior again, or fit it again"


def pack(numbers: ArrayLike, kind: str = "<f4") -> str:
    return base64.b64encode(np.asarray(numbers).astype(kind).tobytes()).decode()


def unpack(text: str, key: str, kind: str = "<f4", columns: int = 1) -> Array:
    """Rows of `columns` numbers. Raises ValueError."""
    try:
        numbers = np.frombuffer(base64.b64decode(text, validate=True), kind).reshape(-1, columns)
    except (binascii.Error, ValueError):
        raise ValueError(f"{key}: is cut short or is no Base64, so {REFIT}") from None
    if not np.isfinite(numbers).all():
        raise ValueError(f"{key}: holds what is no number, so {REFIT}")
    return numbers.astype(float)
