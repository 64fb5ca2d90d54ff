"""Progress: a bar for someone who is watching, and an occasional plain line for a log."""

import sys
import time

from tqdm import tqdm

from wwa_tools.runner.schedule import Round

LOG_SECONDS = 60.0
_COUNT = "{n_fmt}/{total_fmt} iterations, {elapsed} so far, {remaining} to go{postfix}"


def _watched() -> bool:
    if sys.stderr is None:
        return False
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")


class Progress:
    """Iterations done, summed over the chains, against those that the run is expected to need."""

    def __init__(self, done: int, chains: int, *, show: bool) -> None:
        self._first, self._chains, self._show = done, chains, show
        self._started = self._logged = time.monotonic()
        self._bar: tqdm | None = None

    def update(self, done: int, current: Round) -> None:
        phase = "Warm-up" if done < self._chains * current.warmup else "Sampling"
        total = self._chains * max(current.expected, current.warmup + current.draws)
        if self._bar is None and self._show and _watched():
            self._bar = tqdm(
                desc=phase,
                initial=done,
                total=total,
                bar_format="{desc} {percentage:3.0f}%|{bar}| " + _COUNT,
                leave=False,
                dynamic_ncols=sys.stderr.isatty(),
                miniters=0,
                smoothing=0.05,
            )
        if self._bar is not None:
            self._bar.total, self._bar.postfix = total, current.remark
            self._bar.set_description_str(phase, refresh=False)
            self._bar.update(done - self._bar.n)
        elif self._show and (now := time.monotonic()) - self._logged >= LOG_SECONDS:
            self._logged, elapsed = now, now - self._started
            count = tqdm.format_meter(
                done, total, elapsed, bar_format=_COUNT, initial=self._first, postfix=current.remark
            )
            print(f"{phase}: {count}", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
