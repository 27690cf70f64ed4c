"""Settings that check themselves."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from hmip_lab.errors import InputError


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= ends[0] <= ends[1] or ends[1] == 0:
        raise ValueError("it should be [low, high] with 0 ≤ low ≤ high and high > 0")
    return ends


Range = Annotated[tuple[float, float], Field(strict=False), AfterValidator(_ordered)]


class Settings(BaseModel):
    """Refuses unknown keys, NaN, and values of the wrong type or out of range."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, strict=True, defer_build=True
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any], section: str = "") -> Self:
        """Check `values`; an error names the first bad key by its dotted path below `section`."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            fault = error.errors()[0]
        path = [str(part) for part in fault["loc"]]
        key = ".".join(filter(None, [section, *path]))
        if fault["type"] == "extra_forbidden":
            raise InputError(f"Unknown key {key}.{cls._hint(path)}")
        if fault["type"] == "missing":
            raise InputError(f"The key {key} is missing.")
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if not path or isinstance(fault["input"], dict):
            raise InputError(f"{key}: {reason}.".removeprefix(": "))
        raise InputError(f"{key}={fault['input']!r} is not valid: {reason}.")

    @classmethod
    def _hint(cls, path: list[str]) -> str:
        owner: Any = cls
        for part in path[:-1]:
            owner = owner.model_fields[part].annotation
        known = list(getattr(owner, "model_fields", []))
        close = get_close_matches(path[-1], known, n=1)
        return f" Did you mean {close[0]}?" if close else f" The keys there: {', '.join(known)}."
