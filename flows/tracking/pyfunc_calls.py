"""How MLflow calls a logged model, and hears of its errors."""

import inspect
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import mlflow.pyfunc
from mlflow.exceptions import MlflowException

from censreg.errors import InputError

LOADER = "censreg.flows.pyfunc"
_SET_BY_THE_SERVER = "__pyfunc_model_path__"


def leave_input_to_the_model() -> None:
    """Have MLflow hand our models their rows as they were given. Other models are not touched.

    It fits rows to a signature by dropping each column that is spelt otherwise, and by blanking the
    cells that a row leaves out. Either would change answers in silence, and it has no switch.
    """
    usual = getattr(mlflow.pyfunc, "_validate_prediction_input", None)
    if usual is None or hasattr(usual, "__wrapped__"):
        return

    @wraps(usual)
    def but_for_ours(*given: Any, **named: Any) -> Any:
        call = inspect.signature(usual).bind(*given, **named)
        if call.arguments.get("flavor") == LOADER:
            call.arguments["input_schema"] = None
        return usual(*call.args, **call.kwargs)

    mlflow.pyfunc._validate_prediction_input = but_for_ours


@contextmanager
def errors_for_the_server() -> Iterator[None]:
    """MLflow's server gives its caller the message of none but MLflow's own errors."""
    try:
        yield
    except InputError as error:
        if _SET_BY_THE_SERVER in os.environ:
            raise MlflowException.invalid_parameter_value(str(error)) from None
        raise
