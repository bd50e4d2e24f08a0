"""Progress bars, which show in terminals and notebooks."""

import sys
from typing import Any

from tqdm.auto import tqdm

_PATIENCE_SECONDS = 1.5


def progress_bar(title: str, total: int | None = None) -> Any:
    """With a total it shows once the work turns out to be long. Without one it is a plain line."""
    delay, form = (_PATIENCE_SECONDS, None) if total else (0, "{desc} ...")
    hidden = None if sys.stderr else True  # None leaves it to tqdm, which needs a stream to ask
    return tqdm(desc=title, total=total, leave=False, disable=hidden, delay=delay, bar_format=form)


def counter(title: str, things: str, done: int) -> Any:
    """For long work whose total is unknown. Where no bar can show, a log gets one line at first."""
    form, hidden = f"{{desc}}: {{n}} {things} so far", None if sys.stderr else True
    bar = tqdm(desc=title, initial=done, leave=False, disable=hidden, bar_format=form)
    if bar.disable and sys.stderr and not done:
        print(f"{title} ...", file=sys.stderr)
    return bar
