"""Prints the CPU seconds that SwiftF0 takes on recordings: swiftf0.py LOW HIGH FILE..."""

import sys
import time

import soundfile
from swift_f0 import SwiftF0


def seconds(detector: SwiftF0, path: str, low: float, high: float) -> float:
    """The best of three runs, without reading the file or loading the network."""
    samples, rate = soundfile.read(path, dtype="float32")
    taken = []
    for _ in range(3):
        began = time.process_time()
        detector.detect(samples, rate, low, high)
        taken.append(time.process_time() - began)
    return min(taken)


if __name__ == "__main__":
    loaded = SwiftF0(threads=1, spin=False)
    print(sum(seconds(loaded, path, float(sys.argv[1]), float(sys.argv[2])) for path in sys.argv[3:]))
