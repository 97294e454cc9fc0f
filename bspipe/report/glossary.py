"""What the words of a page's findings and verdicts mean."""

from bspipe.analysis.ladder_findings import judged_ladders
from bspipe.analysis.view import StudyView

_ALWAYS = {
    "ladder": "one case, solved ever more finely. It earns an error bar once its values close in at a steady rate",
    "order": "that rate: at order 2, twice the steps leave a quarter of the error. A method declares its own",
}
_STATES = {
    "converging": "the error falls as it should, or is too small to matter",
    "exact": "the error is round-off on every level",
    "slow": "converging, but well below the declared order",
    "erratic": "the error falls by fits and starts, or not at all, so a finer level may be worse",
    "stalled": "the values settle, but an error stays that refining does not remove",
    "diverging": "the error grows, or the finest level is unstable",
}


def glossary(study: StudyView) -> dict[str, str]:
    """The terms that this page uses."""
    if not study.refined:
        return {}
    seen = set(judged_ladders(study.orders)["state"])
    return _ALWAYS | {state: meaning for state, meaning in _STATES.items() if state in seen}
