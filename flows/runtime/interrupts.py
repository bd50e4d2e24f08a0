"""Python drops an exception in a finaliser or a callback, even if it is the user's Ctrl-C."""

import signal
import sys
import threading

_PAUSE_SECONDS = 0.05  # for the finaliser to end


def repeat_dropped_interrupts() -> None:
    usual = sys.unraisablehook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            main = threading.get_ident()
            threading.Timer(_PAUSE_SECONDS, signal.pthread_kill, [main, signal.SIGINT]).start()
        else:
            usual(dropped)

    sys.unraisablehook = hook
