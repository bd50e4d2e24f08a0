"""Python drops an exception in a finaliser or a callback, even if it is the user's Ctrl-C."""

import signal
import sys
import threading

_PAUSE_SECONDS = 0.05  # for the finaliser to end


def repeat_dropped_interrupts() -> None:
    usual = sys.unraisablehook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            threading.Timer(_PAUSE_SECONDS, _interrupt, [threading.get_ident()]).start()
        else:
            usual(dropped)

    sys.unraisablehook = hook


def _interrupt(thread: int) -> None:
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:  # only a signal to that very thread ends a wait
        signal.pthread_kill(thread, signal.SIGINT)
