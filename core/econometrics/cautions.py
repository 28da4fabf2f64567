"""What makes the large-sample tests of a dynamic regression doubtful."""

import contextlib

from core.analysis.deterministic import Deterministic
from core.analysis.unit_roots import dickey_fuller
from core.analysis.vector_regression import Columns
from core.errors import InputError, Notice, listing


def wandering_notices(values: Columns, deterministic: Deterministic, seasons: int) -> list[Notice]:
    names = []
    for index, name in enumerate(values.owners):
        with contextlib.suppress(InputError):  # too short or too regular to tell
            if not dickey_fuller(values.pick([index]), deterministic, 1, seasons).rejects(10):
                names.append(repr(name))
    message = (
        f"{listing(names)} may wander or trend. A relation can then be spurious, and p-values too "
        "small. Use the changes, or test for cointegration first."
    )
    return [Notice("possible_unit_root", message)] if names else []
