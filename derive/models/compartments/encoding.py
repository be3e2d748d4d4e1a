"""From the bytes of a model file to its text."""

import codecs
import re

from derive.models.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARATION = re.compile(
    rb"(?:^|[\r\n])[ \t]*encoding[ \t]*:[ \t]*([\w-]+)|^<\?xml[^>]*encoding=[\"']([\w-]+)", re.I
)
_DOCUMENTS = (b"PK\x03\x04", b"%PDF", b"{\\rtf", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


def decode(data: bytes) -> tuple[str, list[str]]:
    """The text, and a note if its encoding was a guess that could matter."""
    if data.startswith(_DOCUMENTS):
        raise InputError(
            "this is a document or an archive, not plain text. Unpack it, or save it as text."
        )
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 8:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    if encoding is None:
        try:
            # Text in a legacy code page is almost never valid UTF-8, and a file that an editor
            # has converted may still declare the code page it had.
            return data.decode("utf-8"), []
        except UnicodeDecodeError:
            if declared := _DECLARATION.search(data):
                encoding = (declared[1] or declared[2]).decode()
    if encoding is None:
        if "\ufffd" not in re.sub("#[^\r\n]*", "", text := data.decode(errors="replace")):
            return text, []  # Only comments are in doubt.
        return data.decode("cp1252", errors="replace"), [
            "The file is not UTF-8, and was read as Windows-1252. If names look wrong, save it "
            "as UTF-8, or name its code page in a line such as 'encoding: cp1253'."
        ]
    try:
        return data.decode(encoding), []
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}. Save the file as UTF-8.") from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"line {line}: the file looks like {encoding}, but is not valid as such here. "
            "Retype the line, and save the file as UTF-8 text."
        ) from None
