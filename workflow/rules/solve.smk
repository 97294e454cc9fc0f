rule compile_kernels:
    """Once, before the jobs that would each do it."""
    input:
        RUN.inputs("compile_kernels"),
    output:
        "{file}",
    wildcard_constraints:
        file=RUN.outputs("compile_kernels"),
    params:
        worker=RUN.worker,
    localrule: True
    shell:
        "{params.worker} {input[0]:q} {output:q} {threads}"


rule solve:
    """Some rows of one study."""
    input:
        RUN.inputs("solve"),
    output:
        "{file}",
    wildcard_constraints:
        file=RUN.outputs("solve"),
    params:
        worker=RUN.worker,
    priority: 1
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    shell:
        "{params.worker} {input[0]:q} {output:q} {threads}"
