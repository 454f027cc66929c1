"""The version of each format, and the refusal of a file from a later release."""

from typing import Any

from ..basics.errors import InputError

MODEL_FORMAT = 5
RESULT_FORMAT = 5
SWEEP_FORMAT = 5
PROJECT_FORMAT = 2


def check_format(found: Any, known: int, where: object) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{where}: format = {found!r}: must be a whole number from 1 to {known}")
    if found > known:
        raise InputError(
            f"{where} has format version {found}, newer than the {known} that this effnet-brian "
            "reads; upgrade effnet-brian"
        )
