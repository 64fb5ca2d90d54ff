"""Progress: a bar for someone who is watching, and an occasional plain line for a log."""

import sys
import time

from tqdm import tqdm

LOG_SECONDS = 60.0
_COUNT = "{n_fmt}/{total_fmt} iterations, {elapsed} so far, {remaining} to go"


def _watched() -> bool:
    if sys.stderr is None:
        return False
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")


class Progress:
    """Iterations done, summed over the chains. The first `warmup` of them are warm-up."""

    def __init__(self, done: int, warmup: int, total: int, *, show: bool) -> None:
        self._first, self._warmup, self._total, self._show = done, warmup, total, show
        self._started = self._logged = time.monotonic()
        self._bar = None
        if show and _watched():
            self._bar = tqdm(
                desc=self._phase(done),
                initial=done,
                total=total,
                bar_format="{desc} {percentage:3.0f}%|{bar}| " + _COUNT,
                leave=False,
                dynamic_ncols=sys.stderr.isatty(),
                miniters=0,
                smoothing=0.05,
            )

    def _phase(self, done: int) -> str:
        return "Warm-up" if done < self._warmup else "Sampling"

    def update(self, done: int) -> None:
        if self._bar is not None:
            self._bar.set_description_str(self._phase(done), refresh=False)
            self._bar.update(done - self._bar.n)
        elif self._show and (now := time.monotonic()) - self._logged >= LOG_SECONDS:
            self._logged = now
            count = tqdm.format_meter(
                done, self._total, now - self._started, bar_format=_COUNT, initial=self._first
            )
            print(f"{self._phase(done)}: {count}", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
