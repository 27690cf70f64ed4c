"""The words of an LP file: section headings, and the tokens between them."""

import re
from typing import NamedTuple

from hmip_lab.mip.formats.draft import INFINITY_WORDS, SENSES

UNSUPPORTED = {  # by the name of the section or token
    "quadratic": "quadratic terms",
    "indicator": "indicator constraints",
    "multi": "several objectives",
    "semi": "semi-continuous variables",
    "sos": "SOS constraints",
    "lazy": "lazy constraints",
    "cuts": "user cuts",
    "gencons": "general constraints",
    "pwl": "piecewise-linear objectives",
}
_HEADING = re.compile(
    rf"""\s*+(?:
      (?P<objective>{"|".join(SENSES)})
    | (?P<rows>subject\s+to|such\s+that|st\.?|s\.t\.?)
    | (?P<bounds>bounds?)
    | (?P<binaries>binary|binaries|bin)
    | (?P<gencons>general\s+constraints?|gencons)
    | (?P<generals>generals?|gen|integers?)
    | (?P<semi>semi-continuous|semis?)
    | (?P<sos>sos) | (?P<lazy>lazy\s+constraints) | (?P<cuts>user\s+cuts) | (?P<pwl>pwlobj)
    | (?P<end>end)
    )(?:\s*+:?\s*+$|\s++(?=[^\s:<>=]))""",
    re.IGNORECASE | re.VERBOSE,
)
_LETTER = r"[^\s+\-−–*^<>=≤≥:\[\]]"
_NAME = rf"(?![\d.,;]){_LETTER}(?:{_LETTER}|\[(?:[^\s\[\]]|\[[^\s\[\]]*\])*\])*+"
_TOKEN = re.compile(
    rf"""(?P<label>(?:{_NAME}|\d{_LETTER}*+)(?=\s*:))\s*:
    | (?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)
    | (?P<infinity>(?:{"|".join(INFINITY_WORDS)})(?!{_LETTER}|\[))
    | (?P<multi>multi-objectives)
    | (?P<name>{_NAME})
    | (?P<indicator><?->)
    | (?P<sign>[-+−–])
    | (?P<relation><=|=<|>=|=>|==|[<>=≤≥])
    | (?P<quadratic>[\[^])
    | (?P<other>\S+)""",
    re.IGNORECASE | re.VERBOSE,
)


class Token(NamedTuple):
    kind: str
    text: str
    line: int


def split_heading(text: str) -> tuple[str | None, str, str]:
    """The section that a line may open, the heading as written, and the rest of the line."""
    match = _HEADING.match(text)
    if match is None or match.lastgroup is None:
        return None, "", text
    return match.lastgroup, match[match.lastgroup], text[match.end() :]


def tokenize(text: str, line: int) -> list[Token]:
    return [Token(kind := str(m.lastgroup), m[kind], line) for m in _TOKEN.finditer(text)]
