"""The keys that say how a case is solved, and the checks between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bspipe.cases.batch import Batch, Columns
from bspipe.cases.errors import Fault
from bspipe.cases.keys import Key

GREEKS = ("delta", "gamma", "theta", "vega", "rho", "duration", "convexity")
GREEKS_PER_ASSET = ("deltas", "gammas", "vegas")
# Per Greek, the columns of its reference and of that value's error. They reach the analysis, and are not published.
GREEK_REFERENCES = {name: (f"reference:{name}", f"reference_error:{name}") for name in GREEKS}
TABLES = ("boundary", "profile", "surface", "sample_paths")
OUTPUTS = ("greeks", *TABLES, "accrual", "implied_volatility")
RESOLUTION = ("space_steps", "time_steps", "paths", "variance_steps")
MAX_NODE_STEPS = 1e12
MAX_PLANE_STEPS = 4096
SOLVER_COSTS = {"psor": 30, "penalty": 5, "policy_iteration": 3}  # roughly, in direct sweeps

SETTINGS = (
    Key("method", "choice", "How to solve. `auto` takes the fastest that fits.", default="auto"),
    Key("tolerance", "number", "The absolute error wanted in the price.", "currency", positive=True),
    Key("space_steps", "integer", "Mesh intervals, per dimension.", minimum=2, maximum=1e6),
    Key("time_steps", "integer", "Time steps from maturity to today.", minimum=1, maximum=1e7),
    Key("variance_steps", "integer", "Mesh intervals along a stochastic variance.", minimum=4, maximum=MAX_PLANE_STEPS),
    Key("paths", "integer", "Simulated paths.", minimum=2, maximum=1e12),
    Key(
        "scheme",
        "choice",
        "The time scheme.",
        choices=("explicit", "implicit", "crank_nicolson", "theta", "rannacher", "bdf2", "tr_bdf2"),
    ),
    Key("implicit_weight", "number", "The theta scheme's weight: 0 is explicit, 1 implicit.", minimum=0, maximum=1),
    Key(
        "coordinates",
        "choice",
        "The variables of the equation; `forward` is ln S moving with the drift.",
        choices=("spot", "log", "heat", "forward"),
    ),
    Key("mesh", "choice", "Even spacing, or nodes gathered at the strike.", choices=("uniform", "sinh")),
    Key(
        "mesh_width",
        "number",
        "Width of the sinh mesh's fine part: a fraction of the strike, or a distance in ln S.",
        positive=True,
    ),
    Key("s_min", "number", "The lower end of the domain.", "currency", minimum=0),
    Key("s_max", "number", "The upper end of the domain.", "currency", positive=True),
    Key("far_boundary", "choice", "The asymptotic value at the ends, or zero gamma.", choices=("dirichlet", "linear")),
    Key(
        "time_mesh", "choice", "Even steps, or short ones after maturity and each event.", choices=("uniform", "graded")
    ),
    Key("convection", "choice", "The difference for the first derivative.", choices=("central", "forward", "fitted")),
    Key("smoothing", "boolean", "Whether kinks and jumps of the payoff are treated."),
    Key(
        "lcp_solver",
        "choice",
        "How early exercise is enforced.",
        choices=("brennan_schwartz", "psor", "penalty", "policy_iteration", "projection"),
    ),
    Key("interpolation", "choice", "How the price is read between nodes.", choices=("linear", "cubic")),
    Key("extrapolate", "boolean", "Also solve at half the steps, and return the Richardson value."),
    Key("tree", "choice", "The lattice.", choices=("crr", "leisen_reimer", "trinomial")),
    Key("seed", "integer", "Seed of the random numbers.", minimum=0, maximum=2**53),
    Key("sampler", "choice", "Pseudo-random numbers, or scrambled Sobol points.", choices=("pseudo", "sobol")),
    Key("antithetic", "boolean", "Whether each path is paired with its mirror image."),
    Key("control_variate", "boolean", "Whether a payoff of known value corrects the estimate."),
)


@dataclass(frozen=True)
class Settings(Columns):
    """The keys above, but for the tolerance. What was left out is None or empty."""

    method: str = ""
    space_steps: np.ndarray | None = None
    time_steps: np.ndarray | None = None
    variance_steps: np.ndarray | None = None
    paths: np.ndarray | None = None
    scheme: str = ""
    implicit_weight: np.ndarray | None = None
    coordinates: str = ""
    mesh: str = ""
    mesh_width: np.ndarray | None = None
    s_min: np.ndarray | None = None
    s_max: np.ndarray | None = None
    far_boundary: str = ""
    time_mesh: str = ""
    convection: str = ""
    smoothing: bool | None = None
    lcp_solver: str = ""
    interpolation: str = ""
    extrapolate: bool | None = None
    tree: str = ""
    seed: np.ndarray | None = None
    sampler: str = ""
    antithetic: bool | None = None
    control_variate: bool | None = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray | bool) or value}


def first(column: np.ndarray | None, default: float) -> int:
    """A whole-number setting on which the cases agree."""
    return int(default if column is None else column[0])


def given_or(column: np.ndarray | None, default: np.ndarray) -> np.ndarray:
    return default if column is None else column


def settings_of(cases: Batch) -> Settings:
    return Settings(**{name: cases[name] for name in cases.values.keys() & Settings.__dataclass_fields__})


def check_settings(cases: Batch, plane: bool) -> Iterator[Fault]:
    """Conflicts between settings, whatever the product."""
    simulated = cases["method"] == "monte_carlo"
    for name in ("paths",) if simulated else RESOLUTION:
        if name in cases and "tolerance" in cases:
            yield (True, f"tolerance and {name} exclude each other: give the accuracy or the resolution, not both")
    if cases.get("scheme") == "theta" and "implicit_weight" not in cases:
        yield True, "scheme theta needs implicit_weight, from 0 (explicit) to 1 (implicit)"
    if "implicit_weight" in cases and cases.get("scheme", "theta") != "theta":
        yield True, "implicit_weight does not apply to scheme {scheme}: remove it, or set scheme to theta"
    if "mesh_width" in cases and cases.get("mesh") == "uniform":
        yield True, "mesh_width does not apply to a uniform mesh: remove it, or set mesh to sinh"
    if "s_min" in cases and "s_max" in cases:
        yield cases["s_min"] >= cases["s_max"], "s_min {s_min} must be below s_max {s_max}"
    if "s_min" in cases and cases.get("coordinates") in ("log", "heat", "forward"):
        yield (
            cases["s_min"] == 0,
            "s_min must be above 0 in {coordinates} coordinates: raise it, or use spot coordinates",
        )
    if plane and "space_steps" in cases:
        yield (
            cases["space_steps"] > MAX_PLANE_STEPS,
            f"space_steps {{space_steps}} counts along each of two dimensions: use at most {MAX_PLANE_STEPS}",
        )
    if "space_steps" in cases and "time_steps" in cases:
        yield (
            cases["space_steps"].astype(float) ** (2 if plane else 1) * cases["time_steps"] > MAX_NODE_STEPS,
            "space_steps {space_steps} × time_steps {time_steps} is over the limit of 10^12 node-steps: use fewer",
        )
    if cases.get("extrapolate") and cases["method"] != "tree":
        for name in ("space_steps", "time_steps", "variance_steps"):
            if name in cases:
                yield (cases[name] % 2 == 1, f"extrapolate also solves at half the steps: make {name} {{{name}}} even")
        for name, least in (("space_steps", 4), ("variance_steps", 8)):
            if name in cases:
                yield cases[name] < least, f"extrapolate also solves at half the steps: give {name} of {least} or more"
