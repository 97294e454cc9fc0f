rule compile_kernels:
    """Once, before the jobs that would each do it. The kernels go to the user's cache."""
    input:
        RUN.inputs("compile_kernels"),
    output:
        touch("logs/compile_kernels/{kernels}.done"),
    log:
        "logs/compile_kernels/{kernels}.log",
    benchmark:
        "logs/compile_kernels/{kernels}.tsv"
    wildcard_constraints:
        kernels="meshes|others",
    localrule: True
    conda:
        "../envs/bspipe.yaml"
    params:
        worker=RUN.worker("compile_kernels"),
    shell:
        "{params.worker} > {log:q} 2>&1"


rule solve:
    """Some rows of one study."""
    input:
        RUN.inputs("solve"),
    output:
        update("results/jobs/{study}/{job}.parquet"),
    log:
        "logs/solve/{study}/{job}.log",
    benchmark:
        "logs/solve/{study}/{job}.tsv"
    wildcard_constraints:
        study=RUN.studies,
        job="[0-9a-f]{16}",
    priority: 2
    conda:
        "../envs/bspipe.yaml"
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    params:
        worker=RUN.worker("solve"),
    shell:
        "{params.worker} > {log:q} 2>&1"
