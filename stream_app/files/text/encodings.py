"""Brings text in any encoding to UTF-8."""

import codecs
import itertools
import re
from collections.abc import Iterator

from stream_app.files.notices import FileNotices, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\3\4": "an Excel workbook, which cannot be read here; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook in the old format, or with a password; save the sheet as xlsx or CSV",
    b"PAR1\x15": "a Parquet file, which cannot be read here; export it as text",
    b"SQLite for": "an SQLite database; export the table as CSV",
    b"\x28\xb5\x2f\xfd": "compressed twice; unpack it once",
    b"\x1f\x8b": "compressed twice; unpack it once",
}
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp932", "gbk", "cp949"]
# Other code pages, read as Windows-1252, give symbols, Icelandic letters or whole words of accented letters.
_ACCENTED = "À-ÏÑ-ÖØ-Üß-ïñ-öø-üŠšŽž"
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_ACCENTED}\xa0\u2013\u2014\u2018\u2019“”„«»…€°·®©™]|[{_ACCENTED}]{{4}}|\b[{_ACCENTED}]{{2,}}\b"
)
_STRAY_LINES = 2  # So few unreadable lines are damage, not another encoding.

# Undecodable input becomes a lone surrogate, which is invalid as UTF-8 and so spoils just its own line.
codecs.register_error("lcdstream.spoil", lambda error: ("\udcff", getattr(error, "end", 0)))


def to_utf8(chunks: Iterator[bytes], encoding: str | None, notices: FileNotices) -> tuple[Iterator[bytes], str | None]:
    """Return the chunks as UTF-8, and the encoding that is marked or given. With none, they pass unchanged."""
    head = b""
    while len(head) < 10 and (more := next(chunks, b"")):
        head += more
    for magic, kind in _NOT_TEXT.items():
        if head.startswith(magic):
            raise notices.error(f"this is {kind}")
    if head[257:262] == b"ustar":
        raise notices.error("this is a tar archive; pipe in one of its files, from `tar -xOf`")
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), encoding) or _unmarked_utf16(head)
    chunks = itertools.chain([head], chunks)
    if encoding and codecs.lookup(encoding).name != "utf-8":
        return _transcoded(chunks, encoding, notices), encoding
    start = head[:8192]
    if len(start) - len(start.translate(None, _CONTROLS)) > max(8, len(start) // 20):
        raise notices.error("this is binary data, not text; if it is text after all, name its --encoding")
    return chunks, encoding


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = (head[first:4096:2] for first in (0, 1))
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > max(1, len(high) // 3) and low.count(0) <= len(low) // 20:
            return name
    return None


def _transcoded(chunks: Iterator[bytes], encoding: str, notices: FileNotices) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)("lcdstream.spoil")
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode(errors="surrogatepass")
        yield decoder.decode(b"", final=True).encode(errors="surrogatepass")
    except UnicodeError as error:
        raise notices.error(f"it cannot be read as {encoding}: {error}; name another --encoding") from None


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


class Repairer:
    """Deals with lines that are not UTF-8: they are Western European text, or damage, or a reason to ask."""

    def __init__(self, encoding: str | None, notices: FileNotices) -> None:
        self._encoding = encoding
        self._notices = notices
        self._western = False
        self._opening = b""

    def repaired(self, data: bytes, first_line: int) -> bytes:
        """Return whole lines as valid UTF-8, with those that cannot be read reported and left blank."""
        self._opening = self._opening or data.lstrip()[:1]
        if data.isascii():
            return data
        if is_utf8(data):
            self._encoding = self._encoding or (None if self._western else "utf-8")
            return data
        lines = data.split(b"\n")
        beyond_ascii = [at for at, line in enumerate(lines) if not line.isascii()]
        broken = [at for at in beyond_ascii if not is_utf8(lines[at])]
        for at in broken:
            if lines[at].startswith((b"# ", b"% ")):
                lines[at] = lines[at].decode(errors="replace").encode()
        broken = [at for at in broken if not is_utf8(lines[at])]
        if broken and not (self._encoding or self._western) and 2 * len(broken) > len(beyond_ascii):
            common = len(broken) > _STRAY_LINES or (first_line == 1 and 3 * len(broken) >= len(lines))
            common = common or any(_has_foreign_word(lines[at]) for at in broken)
            # JSON Lines is UTF-8 by definition, and a log goes on past its bad lines.
            self._choose([lines[at] for at in broken], first_line + broken[0], common and self._opening != b"{")
        for at in broken:
            text = lines[at].decode("cp1252", "replace")
            if self._western and "\ufffd" not in text:
                lines[at] = text.encode()
            else:
                expected = "cp1252" if self._western else self._encoding or "utf-8"
                self._notices.bad_line(
                    first_line + at, f"it is not valid {expected}; --encoding names another encoding"
                )
                lines[at] = b""
        return b"\n".join(lines)

    def _choose(self, broken: list[bytes], line: int, must_ask: bool) -> None:
        foreign = sum(bool(_NOT_WESTERN.search(text.decode("cp1252", "replace"))) for text in broken)
        word = next(word for word in re.split(rb'[ \t,;"]', broken[0]) if not word.isascii())
        if foreign <= len(broken) // 20:
            self._western = True
            example = quoted(word.decode("cp1252", "replace"))
            message = f"not UTF-8, so read as Windows-1252, which gives {example}; if that is wrong, pass --encoding"
            self._notices.note("encoding", message, line)
        elif must_ask:
            readings = ", ".join(
                f"{name} gives {quoted(word.decode(name, 'replace'))}" for name in _likely_code_pages(broken)
            )
            raise self._notices.error(f"not UTF-8, and the code page is ambiguous; pass --encoding ({readings})", line)


def _has_foreign_word(line: bytes) -> bool:
    """Whether a line looks like a row with a name in another script, and not like damaged UTF-8 or noise."""
    is_row = re.search(rb"[ \t,;]", line) and line.translate(None, _CONTROLS) == line and b"\xff\xfe" not in line
    return bool(is_row and re.search(rb"[\x80-\xff]{3}", line) and line.decode(errors="replace").count("\ufffd") > 1)


def _likely_code_pages(lines: list[bytes]) -> list[str]:
    from charset_normalizer import from_bytes

    ranked = [match.encoding for match in from_bytes(b"\n".join(lines)[:20_000], cp_isolation=_CODE_PAGES)]
    return list(dict.fromkeys([*ranked[:2], "cp1252", "cp1250", "cp1251"]))
