"""Prints the CPU seconds that Praat's pitch tracker takes on recordings: praat.py LOW HIGH FILE..."""

import sys
import time

import parselmouth
import soundfile


def seconds(path: str, low: float, high: float) -> float:
    """The best of three runs, without reading the file."""
    sound, taken = parselmouth.Sound(*soundfile.read(path)), []
    for _ in range(3):
        began = time.process_time()
        sound.to_pitch_ac(0.005, low, pitch_ceiling=high)
        taken.append(time.process_time() - began)
    return min(taken)


if __name__ == "__main__":
    print(sum(seconds(path, float(sys.argv[1]), float(sys.argv[2])) for path in sys.argv[3:]))
