"""Errors and warnings, in the words of this package's arguments."""

import os
import re
import sys
import warnings
from types import FrameType

#: The setting that each keyword stands for.
KEYWORDS = {
    "rate": "data.rate",
    "channel": "data.channel",
    "start": "data.start",
    "stop": "data.stop",
    "kind": "model.kind",
    "band": "model.band",
    "orders": "model.orders",
    "through": "model.through",
    "assume_tone": "model.assume_tone",
    "row_rate": "output.rate",
}
_ARGUMENTS = {key: word for word, key in KEYWORDS.items()} | {"data.pulses": "pulses", "output.lag": "lag"}
_KEY = re.compile(r"(?<![\w./'])(?:data|model|output)\.[a-z_]+\b")


class ChirpfitWarning(UserWarning):
    """Something about a recording or a fit that may make the result wrong."""


def reworded(message: str) -> str:
    """The message with each setting that has a keyword called by that."""
    return _KEY.sub(lambda key: _ARGUMENTS.get(key[0], key[0]), message).replace("the recording:", "samples:")


def bad_input(message: str) -> ValueError:
    """The error to raise for what the engine refused."""
    return ValueError(reworded(message))


def warn(message: str) -> None:
    """Warns at the line that called into this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(reworded(message), ChirpfitWarning, stacklevel=level)
