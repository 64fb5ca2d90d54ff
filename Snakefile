configfile: "notebooks/workflow/config.yaml"


include: "notebooks/workflow/notebooks.smk"


for topic in TOPICS:

    include: topic


rule all:
    default_target: True
    input:
        BOOK,
