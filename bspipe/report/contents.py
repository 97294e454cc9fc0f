"""What a study's page shows below its findings."""

from collections.abc import Callable, Iterable

from bspipe.analysis.view import StudyView
from bspipe.report.book import arbitrage_tables, difference_tables, total_tables
from bspipe.report.expectations import expectation_tables
from bspipe.report.figures.against import difference_figures
from bspipe.report.figures.canvas import Drawn
from bspipe.report.figures.curves import curve_figures
from bspipe.report.figures.grids import grid_figures
from bspipe.report.figures.ladders import ladder_figures
from bspipe.report.figures.maps import map_figures
from bspipe.report.figures.paths import path_figures
from bspipe.report.figures.profits import profit_figures
from bspipe.report.figures.smiles import smile_figures
from bspipe.report.figures.sweeps import sweep_figures
from bspipe.report.ladder_tables import ladder_tables
from bspipe.report.scores import score_tables
from bspipe.report.tables import Table, attention_tables, result_tables

# In the order of the page. Figures of one section are shown together, where the first of them comes.
PARTS: tuple[Callable[[StudyView], Iterable[Drawn | Table]], ...] = (
    attention_tables,
    score_tables,
    profit_figures,
    total_tables,
    difference_figures,
    difference_tables,
    grid_figures,
    ladder_figures,
    smile_figures,
    arbitrage_tables,
    curve_figures,
    map_figures,
    path_figures,
    sweep_figures,
    expectation_tables,
    ladder_tables,
    result_tables,
)


def contents(study: StudyView) -> list[Table | list[Drawn]]:
    """The page's sections: each a table, or some figures."""
    sections: dict[object, Table | list[Drawn]] = {}
    for part in (part for make in PARTS for part in make(study)):
        if isinstance(part, Table):
            sections[part.name, Table] = part
        elif isinstance(figures := sections.setdefault(part.section, []), list):
            figures.append(part)
    return list(sections.values())
