rule compile_kernels:
    """Once, before the jobs that would each do it."""
    input:
        RUN.inputs("compile_kernels"),
    output:
        "{file}",
    wildcard_constraints:
        file=RUN.outputs("compile_kernels"),
    localrule: True
    params:
        worker=RUN.worker,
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
    priority: 1
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    params:
        worker=RUN.worker,
    shell:
        "{params.worker} {input[0]:q} {output:q} {threads}"
