"""A monitor's look, in words."""

from censreg.errors import count_of

from ..runtime.text import Account, Result


def of_monitoring(result: Result) -> Account:
    if not (alarms := result["alarms"]):
        return Account("Quiet", "No alarms.", ["No alarms."])
    lines = [f"ALARM: {text}" for text in alarms.values()]
    return Account("Alarmed", f"{count_of(len(alarms), 'alarm')}: {', '.join(alarms)}.", lines)
