"""Learning from labels, and scoring against them."""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Sequence
from typing import Any

from . import _native
from ._find import Sources
from ._inputs import Request, Samples, Settings, is_path
from ._messages import warn
from ._taught import Agreement, Label, Taught, agreement


def _is_table(labels: Any) -> bool:
    return is_path(labels) or hasattr(labels, "to_csv")


def _is_of_one(labels: Any) -> bool:
    """Whether these are one recording's labels, and not a list with those of each."""
    return _is_table(labels) or isinstance(labels, Sources) or all(isinstance(label, tuple) for label in labels)


def _rows(labels: Any, class_column: str | None, recording: Any = None) -> list[_native._Label]:
    """Of one recording. If that is a file, a table may be of others too."""
    if is_path(recording) and (labels is None or is_path(labels)):
        return _native.read_labels(os.fspath(recording), labels and os.fspath(labels), class_column)
    if labels is None:
        raise ValueError("labels: are needed for an array, which has no table beside it")
    if is_path(labels):
        return _native.load_labels(os.fspath(labels), class_column)
    if hasattr(labels, "to_csv") and is_path(recording):
        with tempfile.TemporaryDirectory() as folder:
            labels.to_csv(table := os.path.join(folder, "labels"), index=False)
            return _native.read_labels(os.fspath(recording), table, class_column)
    if hasattr(labels, "to_csv"):
        return _native.parse_labels(labels.to_csv(index=False), class_column)
    each = labels.labels() if isinstance(labels, Sources) else [Label(*label) for label in labels]
    for label in each:
        if not 0 < label.end_s - label.begin_s < math.inf:
            raise ValueError(f"labels: one runs from {label.begin_s} to {label.end_s} s, but a call must last a while")
    return [
        (begin, end, band, None if name is None else str(name), confidence, required)
        for begin, end, name, band, confidence, required in each
    ]


def teach(
    recordings: Samples | Sequence[Samples],
    labels: Any = None,
    rate: float | None = None,
    *,
    band: Sequence[float] | str | None = None,
    class_column: str | None = None,
    optional: Sequence[str] = (),
    channel: int | Sequence[int] | str | None = None,
    settings: Settings | None = None,
) -> Taught:
    """Learns which calls are yours, of what class, and where you put their edges. What has no label is no call.

    Args:
        recordings: An array or a path, or a list of them.
        labels: For each recording a data frame, the path of a table, or tuples as in `Label`. Files may share one
            table that names them, or leave this out and have their tables beside them.
        class_column: The column with the classes, if its heading or its text does not give it away.
        optional: Classes whose labels may be found or not, and teach nothing.
    """
    several: list[Any] = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    is_shared = labels is None or (_is_table(labels) and all(map(is_path, several)))
    each = [labels] * len(several) if is_shared else [labels] if _is_of_one(labels) else list(labels)
    if len(each) != len(several):
        raise ValueError(f"labels: are for {len(each)} recordings, and there are {len(several)}")
    request = Request.of(settings, rate=rate, band=band, channel=channel)
    request = request.plus({"score.optional": [optional] if isinstance(optional, str) else list(optional)})
    rows = [_rows(marked, class_column, samples) for samples, marked in zip(several, each, strict=True)]
    taught = Taught(_native.teach(list(zip(map(request.recording, several), rows, strict=True)), request.native()))
    for warning in taught.warnings:
        warn(warning)
    return taught


def score(
    calls: Any,
    labels: Any,
    duration: float | Sequence[float] | None = None,
    *,
    class_column: str | None = None,
    optional: Sequence[str] = (),
) -> Agreement:
    """How well calls agree with labels.

    Args:
        calls: What `find` gave, or calls in any form that `teach` takes labels in; or a list, one for each recording.
        labels: Likewise.
        duration: The seconds of each recording, for the false calls an hour. What `find` gave knows its own.
    """
    found, marked = ([one] if _is_of_one(one) else list(one) for one in (calls, labels))
    known = [one.duration_s if isinstance(one, Sources) else math.nan for one in found]
    seconds = known if duration is None else [duration] * len(found) if isinstance(duration, int | float) else duration
    if not len(found) == len(marked) == len(seconds):
        raise ValueError(f"labels: are for {len(marked)} recordings, the calls {len(found)}, durations {len(seconds)}")
    rows = [
        (_rows(ours, None), _rows(theirs, class_column), s)
        for ours, theirs, s in zip(found, marked, seconds, strict=True)
    ]
    return agreement(_native.score(rows, [optional] if isinstance(optional, str) else list(optional)))
