"""Telling a file's format from its content."""

import re
from typing import Literal

from .files import Blob, Folder

Format = Literal[
    "sph",
    "cut",
    "ffe",
    "ffs",
    "ffd",
    "nsi",
    "trx",
    "satenv",
    "emquest",
    "cst",
    "hfss",
    "nec",
    "msi",
    "turntable",
    "touchstone",
    "table",
]
#: Those that are no tables. A damaged one is still known by its suffix, which is its name here.
PATTERN_FORMATS: tuple[Format, ...] = ("sph", "cut", "ffe", "ffs", "ffd")

_HEAD = 40_000
_PARTS = {
    "NUM": r"[-+]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[ed]?[-+]\d++|[ed]\d++)?",
    "GAP": r"[ \t,;]+",
    "BOL": r"^[ \t]*",
    "EOL": r"[ \t,;]*\n",
}
#: The first that is found in the start of a file is its format.
_SIGNATURES: dict[Format, str] = {
    "trx": r"\A\s*TRXV\d",
    "nsi": r"-pol Data starts on next line|{BOL}\"?NSI ?2000 V\d.*Filename",
    "nec": r"NUMERICAL ELECTROMAGNETICS? CODE|- RADIATION PATTERNS -",
    "emquest": r"{BOL}\"?(?:Theta|Phi) (?:Log Magnitude|Phase|Real|Imaginary)\"?[,;\t]"
    r"(?:.*\n){{1,4}}.*(?:Theta|Phi) Angle.*\d",
    "cst": r"\[deg\.\].*Abs\([^)\n]*\) *\[|\].*\].*Abs\(.*Phase\(.*Ax\. ?Ratio",
    "hfss": r"\] - [\w$]+='",
    "satenv": r"\. {{0,2}}(?:Real part|Amp dB|Amp lin)\b",
    "turntable": r"^(?=.*Position Drehscheibe).*Position Positionierer",
    "msi": r"{BOL}(?:HORIZONTAL|VERTICAL){GAP}\d+{EOL}\s*{NUM}{GAP}{NUM}",
    "ffe": r"^##\s*File Type|^#\s*No\. of Theta Samples",
    "ffs": r"^//\s*CST Farfield Source|^//\s*Data Type\s+Farfield",
    "ffd": r"\A\s*(?:{NUM}{GAP}{NUM}{GAP}\d+{EOL}\s*){{2}}(?:freq|{NUM}(?:{GAP}{NUM}){{3}}{EOL})",
    "sph": r"\A(?:.*\n){{0,6}}[ \t]*\d+(?: +\d+){{3,4}} *\n(?:.*\n){{1,8}} *0 +{NUM} *\n",
    "cut": r"\A(?:.*\n){{0,9}}[ \t]*{NUM}{GAP}{NUM}{GAP}\d+{GAP}{NUM}{GAP}-?\d"
    r"(?:{GAP}[12]{GAP}[23])?{EOL}\s*{NUM}(?:[ \t]+{NUM}){{3}}(?:(?:[ \t]+{NUM}){{2}})?{EOL}",
}
_TITLES = re.compile(r"^(?=.*theta)(?=.*phi)(?=.*[,;\t])[^=\n]*$", re.IGNORECASE | re.MULTILINE)


def format_of(blob: Blob) -> Format:
    """A file that is nothing else is taken for a table."""
    if isinstance(blob, Folder):
        return "touchstone"
    text = blob.text()
    head = "\n".join(
        line[:400] for line in text[:_HEAD].replace("\xa0", " ").split("\n", 400)[:400]
    )
    for name in _SIGNATURES:
        if _has(name, head):
            return name
    # EMQuest lists any number of a test's parameters, and other results, before these.
    start = max(text.find(f"\nTheta {part}") for part in ("Log Magnitude", "Real"))
    if start > 0 and _has("emquest", text[start : start + _HEAD]):
        return "emquest"
    named = next((name for name in PATTERN_FORMATS if blob.suffix == f".{name}"), None)
    return "table" if named is None or _TITLES.search(head) else named


def _has(name: Format, text: str) -> bool:
    return bool(re.search(_SIGNATURES[name].format(**_PARTS), text, re.IGNORECASE | re.MULTILINE))
