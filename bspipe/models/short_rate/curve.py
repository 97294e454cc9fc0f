"""A zero curve, with ln P linear between its times: forward rates are flat on each piece, and the last runs on."""

import numpy as np

from bspipe.cases.batch import Batch
from bspipe.models.black_scholes import Steps


def forward_rates(cases: Batch) -> Steps:
    curve = cases["zero_curve"]
    times = np.maximum(curve.times, 0)
    lengths = np.diff(times, axis=1, prepend=0)
    forwards = np.diff(times * curve.values, axis=1, prepend=0) / np.where(lengths > 0, lengths, 1)
    return Steps(np.hstack([times[:, :-1], np.full((len(cases), 1), np.inf)]), forwards)
