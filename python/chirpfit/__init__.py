"""Learns how a signal's frequency wanders, and tracks it with honest error bars.

>>> import chirpfit
>>> signal = chirpfit.simulate("chirp", seed=3)
>>> fit = chirpfit.fit(signal.samples, rate=signal.rate)
>>> fit.status
'converged'
"""

from importlib.metadata import version

from ._doppler import Measured, PassBy, doppler
from ._find import Call, Contour, Sources, find
from ._fit import Fit, fit
from ._likelihood import Likelihood
from ._machines import Defect, Orders, orders, tacho
from ._messages import ChirpfitWarning, SettingError
from ._model import Model, Parameter, Tracker
from ._posterior import Evidence, Marginal, Posterior, sample
from ._signals import Candidate, Detection, Simulation, detect, simulate
from ._taught import Agreement, Label, Taught
from ._teach import score, teach
from ._track import Track

__version__ = version("chirpfit")
__all__ = [
    "Agreement",
    "Call",
    "Candidate",
    "ChirpfitWarning",
    "Contour",
    "Defect",
    "Detection",
    "Evidence",
    "Fit",
    "Label",
    "Likelihood",
    "Marginal",
    "Measured",
    "Model",
    "Orders",
    "Parameter",
    "PassBy",
    "Posterior",
    "SettingError",
    "Simulation",
    "Sources",
    "Taught",
    "Track",
    "Tracker",
    "detect",
    "doppler",
    "find",
    "fit",
    "orders",
    "sample",
    "score",
    "simulate",
    "tacho",
    "teach",
]
