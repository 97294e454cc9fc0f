"""Clearing files that no present row needs. Only files that the pipeline wrote, and only this config's."""

from contextlib import suppress
from pathlib import Path

from bspipe.pipeline.jobs import files_of
from bspipe.pipeline.layout import LOGS, job_folder, report_folder
from bspipe.pipeline.outdated import mark_outdated
from bspipe.pipeline.planning import StudyPlan
from bspipe.pipeline.register import Register
from bspipe.report.requests import PageRequest
from bspipe.store.storage import PARTIAL, read_json, study_folder


def superseded(plans: list[StudyPlan], register: Register) -> list[Path]:
    """Job files with their logs. A study whose name another config used last is left alone."""
    found, logs = [], register.results.parent / LOGS
    for plan in plans:
        if (name := plan.study.name) not in register.contested:
            needed = {path for source in plan.assembly.sources for path in files_of(source)}
            jobs = sorted(_job_files(register.results, name) - needed)
            found += jobs + [log for job in jobs for log in (logs / "solve" / name).glob(f"{job.stem}.*")]
    return found


def of_removed_studies(register: Register) -> list[Path]:
    found, logs = [], register.results.parent / LOGS
    for name in register.removed:
        folder, report = study_folder(register.results, name), report_folder(register.results)
        page = PageRequest(folder, report, "")
        tables = {"results", *read_json(folder / "study.json").get("tables", ())}
        drawn = {Path(file).name for file in read_json(page.manifest).get("files", ())}
        found += sorted(_job_files(register.results, name))
        found += [path for path in folder.glob("*.parquet") if path.stem in tables]
        found += [path for path in page.manifest.parent.glob("*") if path.name in drawn]
        found += [page.path, page.manifest, folder / "study.json", *(logs / "solve" / name).glob("*")]
        found += [log for rule in ("aggregate", "draw_page") for log in (logs / rule).glob(f"{name}.*")]
    return [path for path in found if path.is_file()]


def delete(paths: list[Path]) -> None:
    """And the folders that this leaves empty."""
    for path in paths:
        path.unlink(missing_ok=True)
    for folder in {path.parent for path in paths}:
        with suppress(OSError):
            folder.rmdir()


def forget_removed(plans: list[StudyPlan], register: Register) -> None:
    """Takes the removed studies out of the register, and out of the index, which would link to their pages."""
    for name in register.removed:
        del register.entries[name]
    for name in register.contested:
        register.entries[name] = register.before[name]
    register.save()
    report = report_folder(register.results)
    pages = [PageRequest(plan.assembly.folder, report, plan.assembly.stamp) for plan in plans]
    index = register.index(pages)[0]
    if pages and all(page.is_current() for page in pages) and not index.is_current():
        index.run(1)
    mark_outdated([index])


def _job_files(results: Path, study: str) -> set[Path]:
    folder = job_folder(results, study)
    return {*folder.glob(f"{'[0-9a-f]' * 16}*.parquet"), *folder.glob(f".*{PARTIAL}")}
