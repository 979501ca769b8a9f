"""What the models with a shadowed direct ray share."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

RiceFactorDb = Annotated[float, Field(ge=-60, le=60)]


def loo_parameters(k_db: float, sigma_db: float) -> tuple[float, float, float]:
    """Loo's (μ, d0, b0) at unit mean, from the mean Rice factor and the spread of the direct ray."""
    k = 10 ** (k_db / 10)
    d0 = (sigma_db * math.log(10) / 20) ** 2
    return 0.5 * math.log(k / (1 + k)) - d0, d0, 0.5 / (1 + k)


def one_form(data: Any, direct: tuple[str, ...]) -> Any:
    """Accept either `k_db` and `sigma_db`, which have defaults, or all of the `direct` parameters."""
    if not isinstance(data, Mapping):
        return data
    given = {key: value for key, value in data.items() if value is not None}
    if not any(key in given for key in direct):
        return {"k_db": 10.0, "sigma_db": 4.0, **given}
    if "k_db" in given or "sigma_db" in given:
        raise ValueError(f"give either k_db and sigma_db, or {', '.join(direct)}, and not some of each")
    if missing := [key for key in direct if key not in given]:
        raise ValueError(f"{', '.join(direct)} go together; missing: {', '.join(missing)}")
    return given
