"""Progress bars, which show in terminals and notebooks."""

from typing import Any

from tqdm.auto import tqdm

_PATIENCE_SECONDS = 1.5


def progress_bar(title: str, total: int | None = None) -> Any:
    """With a total it shows once the work turns out to be long. Without one it is a plain line."""
    delay, form = (_PATIENCE_SECONDS, None) if total else (0, "{desc} ...")
    return tqdm(desc=title, total=total, leave=False, disable=None, delay=delay, bar_format=form)
