"""Errors and warnings, in the words of this package's arguments."""

import os
import sys
import warnings
from types import FrameType

#: The setting that each keyword stands for.
KEYWORDS = {
    "min_confidence": "output.min_confidence",
    "min_duration": "output.min_duration",
    "merge_gap": "output.merge_gap",
    "rate": "data.rate",
    "channel": "data.channel",
    "interference": "data.interference",
    "start": "data.start",
    "stop": "data.stop",
    "kind": "model.kind",
    "band": "model.band",
    "orders": "model.orders",
    "through": "model.through",
    "assume_tone": "model.assume_tone",
    "envelope": "prepare.envelope",
    "resolution": "orders.resolution",
    "bearing": "orders.bearing",
    "row_rate": "output.rate",
    "veto": "detect.veto",
    "draws": "sample.draws",
    "chains": "sample.chains",
    "paths": "sample.paths",
    "seed": "sample.seed",
}
_ARGUMENTS = {key: word for word, key in KEYWORDS.items()} | {"data.pulses": "pulses", "output.lag": "lag"}


class ChirpfitWarning(UserWarning):
    """Something about a recording or a fit that may make the result wrong."""


class SettingError(ValueError):
    """An argument or a setting cannot be used. The message calls it by its keyword, if it has one."""

    def __init__(self, setting: str, cause: str) -> None:
        super().__init__(setting, cause)
        #: Its key in a config, such as "model.band".
        self.setting = setting
        #: What is wrong with its value.
        self.cause = cause

    def __str__(self) -> str:
        return f"{_ARGUMENTS.get(self.setting, self.setting)}: {self.cause}"


def bad_input(name: str, cause: str) -> ValueError:
    """The error to raise for a file or an array that the engine refused."""
    return ValueError(f"{'samples' if name == 'the recording' else name}: {cause}")


def warn(message: str) -> None:
    """Warns at the line that called into this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ChirpfitWarning, stacklevel=level)
