"""Bind the executed notebooks, the manual and the API reference into results/book/."""

BOOK = "results/book/index.html"


def book_notebooks(wildcards):
    """At the scale `ci`, a notebook without parameters is taken as stored: the tests run it."""
    return [
        f"notebooks/{name}.ipynb" if SCALE == "ci" and not given["parameters"] else executed
        for (name, given), executed in zip(NOTEBOOKS.items(), EXECUTED)
    ]


rule sample_reports:
    input:
        COMPILED,
        PACKAGE,
        files("docs/book/samples.md", "notebooks/support/samples.py", "data/abilities*.csv"),
    output:
        directory("results/samples"),
    log:
        "results/logs/sample_reports.log",
    shell:
        "{PYTHON} -m support.samples {output} > {log} 2>&1"


rule book:
    input:
        PACKAGE,
        "results/samples",
        notebooks=book_notebooks,
        pages=files("README.md", "data/README.md", "docs/*.*"),
        frame=files("docs/book/*.*", "docs/book/static/*"),
    output:
        BOOK,
    log:
        "results/logs/book.log",
    script:
        "scripts/build_book.py"


# It declares no output, so that the stored figure changes only when this rule is asked for.
rule readme_figure:
    input:
        "results/notebooks/applications/cycle.ipynb",
    params:
        tag="readme-figure",
        figure="docs/cycle.png",
    script:
        "scripts/extract_figure.py"


rule readme_network:
    input:
        "results/samples",
    shell:
        "cp {input}/abilities/network.png docs/network.png"
