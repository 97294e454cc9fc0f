# update() keeps the last good file in its place until the step swaps in a whole new one.


rule aggregate:
    """One study's jobs into its results, and the tables beside them."""
    input:
        RUN.inputs("aggregate"),
    output:
        update("results/studies/{study}/results.parquet"),
        update("results/studies/{study}/study.json"),
    log:
        "logs/aggregate/{study}.log",
    benchmark:
        "logs/aggregate/{study}.tsv"
    wildcard_constraints:
        study=RUN.studies,
    priority: 1
    localrule: True
    conda:
        "../envs/bspipe.yaml"
    params:
        worker=RUN.worker("aggregate"),
    shell:
        "{params.worker} > {log:q} 2>&1"


rule table:
    """A table that aggregate writes for some studies only, such as convergence or boundary. It runs nothing."""
    input:
        RUN.inputs("table"),
    output:
        update("results/studies/{study}/{table}.parquet"),
    wildcard_constraints:
        study=RUN.studies,
        table=r"(?!results\.)\w+",
    localrule: True


rule draw_page:
    """One study's page of the report."""
    input:
        RUN.inputs("draw_page"),
    output:
        update("results/report/{study}.html"),
    log:
        "logs/draw_page/{study}.log",
    benchmark:
        "logs/draw_page/{study}.tsv"
    wildcard_constraints:
        study=RUN.studies,
    localrule: True
    conda:
        "../envs/bspipe.yaml"
    params:
        worker=RUN.worker("draw_page"),
    shell:
        "{params.worker} > {log:q} 2>&1"


rule draw_index:
    """The report's front page."""
    input:
        RUN.inputs("draw_index"),
    output:
        update("results/report/index.html"),
    log:
        "logs/draw_index/index.log",
    benchmark:
        "logs/draw_index/index.tsv"
    localrule: True
    conda:
        "../envs/bspipe.yaml"
    params:
        worker=RUN.worker("draw_index"),
    shell:
        "{params.worker} > {log:q} 2>&1"


rule check_expectations:
    """Fails while a study's expectations are not met, once the whole report is written."""
    input:
        RUN.inputs("check_expectations"),
    output:
        touch("results/report/assets/expectations.met"),
    log:
        "logs/check_expectations/all.log",
    benchmark:
        "logs/check_expectations/all.tsv"
    retries: 0
    localrule: True
    conda:
        "../envs/bspipe.yaml"
    params:
        worker=RUN.worker("check_expectations"),
    shell:
        "{params.worker} > {log:q} 2>&1"
