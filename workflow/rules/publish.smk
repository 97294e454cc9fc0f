rule aggregate:
    """One study's jobs into its results, convergence and output tables."""
    input:
        RUN.inputs("aggregate"),
    output:
        "{file}",
    wildcard_constraints:
        file=RUN.outputs("aggregate"),
    localrule: True
    params:
        worker=RUN.worker,
    shell:
        "{params.worker} {input[0]:q} {output:q} {threads}"


rule draw_page:
    """One study's page of the report."""
    input:
        RUN.inputs("draw_page"),
    output:
        "{file}",
    wildcard_constraints:
        file=RUN.outputs("draw_page"),
    localrule: True
    params:
        worker=RUN.worker,
    shell:
        "{params.worker} {input[0]:q} {output:q} {threads}"


rule draw_index:
    """The report's front page."""
    input:
        RUN.inputs("draw_index"),
    output:
        "{file}",
    wildcard_constraints:
        file=RUN.outputs("draw_index"),
    localrule: True
    params:
        worker=RUN.worker,
    shell:
        "{params.worker} {input[0]:q} {output:q} {threads}"
