"""What a report's page holds, however it is packed."""

import base64
import gzip
import html
import json
import re


def whole_page(folder):
    """The text of the body that a dataset's page gets from the file beside it."""
    script = (folder / "report.positions.js").read_text(encoding="utf-8")
    pieces = json.loads(script[script.index("{") :].rstrip(";\n"))["pieces"]
    return "".join(piece for piece in pieces if isinstance(piece, str))


def unpacked(page):
    """The page's text, its pictures, and the data of its figures and its explorer."""
    pattern = r"(base64,|text/plain\">|data-csv=\")([A-Za-z0-9+/=]+)"
    packed = [content for _, content in re.findall(pattern, page)]
    text = html.unescape(re.sub(pattern, r"\1", page))
    contents = [base64.b64decode(part) for part in packed]
    pictures = [content for content in contents if content.startswith(b"\x89PNG")]
    data = [gzip.decompress(content).decode() for content in contents if content not in pictures]
    return text, pictures, "".join(data)
