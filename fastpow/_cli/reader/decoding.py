"""Which encoding a text file is in."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator

_MARKS = {  # UTF-32's marks begin with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile("[\0-\x08\x0e-\x19]")


class Text:
    """Digits and delimiters are the same in all code pages, so a wrong guess only garbles names."""

    def __init__(self, data: bytes, encoding: str | None) -> None:
        marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
        self._data, self._errors = data.removeprefix(codecs.BOM_UTF8), "strict"
        self._encoding = marked or encoding or _unmarked(data)
        self.is_guess = False
        try:
            text = self._data.decode(self._encoding)
        except UnicodeDecodeError as error:
            if self._encoding != "utf-8" or encoding:
                line = self._data[: error.start].decode(self._encoding, "replace").count("\n") + 1
                raise ValueError(f"line {line} is not {self._encoding}: {error.reason}") from None
            self._encoding, self._errors, self.is_guess = "cp1252", "replace", True
            text = self._data.decode(self._encoding, self._errors)
        self.has_points, self.ending = "." in text, text[-(2**14) :]
        if found := _CONTROL.search(text, 0, 4096) or ("\0" in text and _CONTROL.search(text)):
            line = text.count("\n", 0, found.start()) + 1
            raise ValueError(f"line {line} holds binary data, or text in a mix of encodings")

    def lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self._data), self._encoding, self._errors)


def _unmarked(data: bytes) -> str:
    """In UTF-16, every other byte of a number is zero."""
    head = data[:4096]
    for name, bytes_ in (("utf-16-be", head[::2]), ("utf-16-le", head[1::2])):
        if bytes_.count(0) > len(bytes_) / 2:
            return name
    return "utf-8"
