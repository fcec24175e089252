"""Ids and numbers from the text of cells."""

import re
import unicodedata
from collections.abc import Iterable

Id = int | str

WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]{0,30})(?:[.,]0{1,2}|\.0{4,})?")
SPACES = str.maketrans("", "", " \u00a0\u202f'")
GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
SPACE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ \u00a0\u202f']\d{3})+([.,]\d*)?")


def parse_id(value: object) -> Id:
    """An id as the user wrote it: `12` and a spreadsheet's `12.0` are one integer, and `007` is text."""
    text = unicodedata.normalize("NFC", str(value).strip())  # macOS writes an accent as a second character
    whole = WHOLE_NUMBER.fullmatch(text)
    return int(whole[1]) if whole else text


def parse_number(text: str, decimal: str = ".") -> float:
    """Raises ValueError unless `text` is a number, with any thousands separators in their proper places."""
    if SPACE_GROUPED.fullmatch(text):
        text = text.translate(SPACES)
    thousands = "," if decimal == "." else "."
    whole, mark, fraction = text.partition(decimal)
    if GROUPED[thousands].fullmatch(whole):
        whole = whole.replace(thousands, "")
    if "_" in text or thousands in whole + fraction:
        raise ValueError(text)
    return float(whole + "." * len(mark) + fraction)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with. `1,500` alone proves neither."""
    marks: set[str] = set()
    for cell in cells:
        if "," in cell or "." in cell:
            readable = [mark for mark in ".," if is_number(cell, mark)]
            if len(readable) == 1:
                marks.update(readable)
    return marks


def is_number(text: str, decimal: str = ".") -> bool:
    try:
        parse_number(text, decimal)
    except ValueError:
        return False
    return True
