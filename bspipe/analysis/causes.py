"""Why a ladder is in trouble, and which key to change."""

from bspipe.analysis.symptoms import symptoms_cause
from bspipe.analysis.trouble import Trouble
from bspipe.cases.errors import listed
from bspipe.pricing.catalogue import METHODS


def likely_cause(trouble: Trouble) -> str:
    """A clause with the cause, a colon and the remedy."""
    row = trouble.finest
    if row.get("method") not in METHODS:
        return symptoms_cause(trouble)
    if row.get("status", "ok") != "ok":
        return str(row.get("message")).rstrip(".")
    if row["method"] == "monte_carlo":
        return _first(_of_a_simulation(trouble))
    bumped = trouble.measure in ("vega", "rho") and row.get("exercise") == "american"
    if bumped and all(trouble.verdict_of(name) in (None, "converging") for name in ("price", "delta", "gamma")):
        return f"{trouble.measure} is a difference of prices, between which the boundary moves: use method: integral"
    if trouble.along == "tolerance":
        return "the solver's estimate of its error is too hopeful here: check it with another method"
    return _first(_of_a_tree(trouble) if row["method"] == "tree" else _of_a_mesh(trouble))


_Causes = list[tuple[object, str]]


def _first(causes: _Causes) -> str:
    return next(text for holds, text in causes if holds)


def _frozen(trouble: Trouble) -> tuple[object, str]:
    holds = trouble.frozen and trouble.verdict in ("stalled", "slow") and trouble.orders["along"].nunique() == 1
    return holds, trouble.unrefined


def _of_a_simulation(trouble: Trouble) -> _Causes:
    early = trouble.finest.get("exercise") in ("american", "bermudan")
    return [
        (
            early,
            "few exercise dates leave a gap that more paths cannot close: raise time_steps, or use method: fd",
        ),
        (trouble.measure != "price", "few paths decide this Greek: raise paths, or use method: fd"),
        (True, "the steps leave a bias that more paths cannot remove: raise time_steps"),
    ]


def _of_a_tree(trouble: Trouble) -> _Causes:
    row = trouble.finest
    return [
        (row.get("tree") != "leisen_reimer", "the strike moves between the tree's nodes: use tree: leisen_reimer"),
        (row.get("exercise") == "bermudan", "the exercise dates move to the nearest step: use method: fd"),
        (True, "the exercise boundary moves between the tree's nodes: use method: fd"),
    ]


def _of_a_mesh(trouble: Trouble) -> _Causes:
    row, stalled = trouble.finest, trouble.verdict == "stalled"
    early, scheme = row.get("exercise") == "american", row.get("scheme")
    undamped = scheme == "crank_nicolson" or row.get("implicit_weight") == 0.5
    edge = "jump" if row.get("product") in ("digital", "barrier", "gap", "touch") else "kink"
    rings = undamped and (trouble.measure != "price" or not (stalled and trouble.frozen))
    rings &= (
        any(trouble.verdict_of(name) not in (None, "converging") for name in ("delta", "gamma")) or not trouble.frozen
    )
    own_ends: list[str] = [name for name in ("s_min", "s_max") if name in trouble.written and name in row]
    unsmoothed = row.get("smoothing") in (False,)
    return [
        (unsmoothed and trouble.verdict == "erratic" and trouble.frozen, _UNSMOOTHED),
        (rings, f"Crank-Nicolson does not damp the payoff's {edge}: use scheme: rannacher, or more time_steps"),
        (own_ends and stalled and trouble.verdict_of("price") != "stalled", _short(own_ends)),
        _frozen(trouble),
        (unsmoothed and not stalled, _UNSMOOTHED),
        (own_ends and stalled, _short(own_ends)),
        (row.get("interpolation") == "linear", "the spot moves within its cell: use interpolation: cubic"),
        (early and scheme == "rannacher", "Crank-Nicolson steps ring behind the exercise boundary: use scheme: bdf2"),
        (early and row.get("time_mesh") == "uniform", "even steps miss the boundary's start: use time_mesh: graded"),
        (row.get("lcp_solver") == "projection", "clamping after a step is inexact: use lcp_solver: brennan_schwartz"),
        (unsmoothed, _UNSMOOTHED),
        (early, "the exercise boundary moves within its cell: add finer space_steps, or give a tolerance"),
        (True, "the meshes are too coarse for one error to lead: add finer space_steps and time_steps"),
    ]


_UNSMOOTHED = "the payoff's kink or jump is left as it falls between the nodes: use smoothing: true"


def _short(ends: list[str]) -> str:
    return f"the domain is too short, which no refinement repairs: widen {listed(ends or [''], 'and')}, or leave it out"
