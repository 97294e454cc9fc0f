"""Compiling the kernels once, before the jobs that would each do it."""

from dataclasses import dataclass

from bspipe.pipeline.jobs import Job
from bspipe.pricing.warming import kernels_for, warm_up

KERNEL_GROUPS = ("meshes", "others")  # they share no code, so two cores compile them side by side


@dataclass
class Compilation:
    kernels: list[str]

    def run(self, threads: int) -> None:
        warm_up(self.kernels)


def kernels_in(group: str, jobs: list[Job]) -> list[str]:
    kernels = sorted({name for job in jobs for name in kernels_for(job.checked.ready, job.outputs)})
    return [name for name in kernels if ("mesh" in name or "plane" in name) == (group == "meshes")]
