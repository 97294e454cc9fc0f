"""Clearing job files that no present row needs."""

from pathlib import Path

from bspipe.pipeline.jobs import files_of
from bspipe.pipeline.planning import StudyPlan, job_folder
from bspipe.store.storage import PARTIAL


def superseded(plans: list[StudyPlan], results: Path) -> list[Path]:
    """Only in the job folders of these studies: another config's may share the results folder."""
    found = []
    for plan in plans:
        folder = job_folder(results, plan.study.name)
        needed = {path for source in plan.assembly.sources for path in files_of(source)}
        ours = {*folder.glob(f"{'[0-9a-f]' * 16}*.parquet"), *folder.glob(f".*{PARTIAL}")}
        found += sorted(ours - needed)
    return found
