include: "workflow/Snakefile"


rule report:
    default_target: True
    input:
        rules.all.input,
    localrule: True
