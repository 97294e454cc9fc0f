"""Options that pay 1 beyond the strike."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.cases.declaration import Product
from bspipe.contracts import exercise, vanilla
from bspipe.contracts.option import Option


def scale(cases: Batch) -> np.ndarray:
    return np.ones(len(cases))


def build(cases: Batch) -> Option:
    return Option(*exercise.fields(cases), strike=cases["strike"], asset=0.0, cash=scale(cases), jumps=True)


DIGITAL = Product("digital", "asset", exercise.KEYS, vanilla.missing, vanilla.complete, exercise.check, build, scale)
