"""The bytes of a text, as people and their programs save it."""

import codecs
import re

DECIMAL = r"-?\d\.\d+5(?=\s)"
SAVED_AS = {
    "plain": str.encode,
    "CRLF": lambda s: s.replace("\n", "\r\n").encode(),
    "CR": lambda s: s.replace("\n", "\r").encode(),
    "byte-order mark": lambda s: s.encode("utf-8-sig"),
    "UTF-16": lambda s: s.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda s: codecs.BOM_UTF16_BE + s.encode("utf-16-be"),
    "UTF-16 unmarked": lambda s: s.encode("utf-16-le"),
    "tabs": lambda s: re.sub(r"(?<=\d) (?=[-\d])", "\t", s).encode(),
    "blank lines and indents": lambda s: ("\n" + s.replace("\n", " \n\n  ")).encode(),
    "no last line feed": lambda s: s.rstrip().encode(),
    "Fortran": lambda s: re.sub(DECIMAL, lambda m: f"{float(m[0]) * 10}D-01", s).encode(),
    "Fortran without D": lambda s: re.sub(DECIMAL, lambda m: f"{float(m[0]) * 10}-001", s).encode(),
    "typeset minus": lambda s: s.replace("-0.5", "−0.5").encode(),
}
