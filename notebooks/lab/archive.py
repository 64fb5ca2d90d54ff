"""Keep a run's tables in data/recorded/experiments/, and work out what each scale costs."""

import re
import shutil
from pathlib import Path

import pandas as pd

from lab import agenda, provenance, runs
from support import datasets

MANUAL = datasets.ROOT / "docs" / "reproducing.md"
_BLOCK = re.compile(r"(<!-- costs: begin[^\n]*\n).*?(<!-- costs: end)", re.DOTALL)


def sampling_seconds(
    settings: agenda.Settings, scale: str, folder: Path = runs.RECORDED
) -> tuple[dict[str, float], list[str]]:
    """CPU seconds of each experiment at a scale, from the times an iteration in `folder`.

    The chains that the tables never timed are left out of the sums, and listed.
    """
    keys = ["data", "sampler", "gwishart"]
    measured = {name: runs.Run.open(folder, name).table for name in agenda.EXPERIMENTS}
    speed = {
        name: (measured[name].seconds / measured[name].draws)
        .groupby([measured[name][key] for key in keys])
        .mean()
        for name in agenda.DESIGN
    }
    seconds, untimed = dict.fromkeys(agenda.DESIGN, 0.0), set()
    for job in agenda.jobs(settings, scale).values():
        for gwishart, lengths in job.lengths.items():
            chain = (job.data, job.sampler, gwishart)
            if chain in speed[job.experiment]:
                seconds[job.experiment] += sum(lengths) * speed[job.experiment][chain]
            else:
                untimed.add("/".join(chain))
    draws, section = measured["decomposition"], settings[scale]["decomposition"]
    draws = draws[draws.p.isin(section["sizes"])]
    seconds["decomposition"] = section["replicates"] * draws.seconds_a_replicate.sum()
    return seconds, sorted(untimed)


def cost_table(settings: agenda.Settings) -> str:
    """The manual's table of core-hours, in Markdown."""
    totals = {scale: sampling_seconds(settings, scale) for scale in ("recorded", "paper")}
    opened = [runs.Run.open(runs.RECORDED, name) for name in agenda.EXPERIMENTS]
    hours = pd.DataFrame({f"`{scale}`": totals[scale][0] for scale in totals}) / 3600
    hours.loc["all"] = hours.sum()
    lines = [hours.rename_axis("Experiment").to_markdown(floatfmt=".2f"), ""]
    lines += sorted({provenance.label(run.info) for run in opened})
    if untimed := totals["paper"][1]:
        lines.append(f"Never timed, and so left out: {', '.join(f'`{x}`' for x in untimed)}.")
    return "\n".join(lines) + "\n"


def main(*tables: str) -> None:
    """Copy tables and their provenance to data/recorded/, and rewrite the manual's costs."""
    runs.RECORDED.mkdir(parents=True, exist_ok=True)
    for table in map(Path, tables):
        for path in (table, table.with_suffix(".json")):
            shutil.copyfile(path, runs.RECORDED / path.name)
    costs = cost_table(runs.settings())
    text = _BLOCK.sub(lambda match: f"{match[1]}\n{costs}\n{match[2]}", MANUAL.read_text("utf-8"))
    MANUAL.write_text(text, "utf-8")
