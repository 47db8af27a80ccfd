"""A self-contained HTML page. All text is escaped."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c2430; background: white }
h2 { border-bottom: 1px solid #d5dae1; margin-top: 2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0 }
th, td { padding: .2rem 1.5rem .2rem 0; text-align: left; border-bottom: 1px solid #e8ebef }
img { max-width: 100%; max-height: 38rem; margin: .5rem 1rem .5rem 0; vertical-align: top }
pre { background: #f4f6f8; padding: 1rem; overflow: auto; max-height: 30rem }
.warning { background: #fff4d6; border-left: 4px solid #d99a00; padding: .5rem 1rem }
"""


class Page:
    """Collects headings, text, tables and pictures in order."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str, warning: bool = False) -> None:
        opening = '<p class="warning">' if warning else "<p>"
        self._parts.append(f"{opening}{escape(text)}</p>")

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        def line(tag: str, cells: Sequence[object]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>"

        body = "\n".join(line("td", cells) for cells in rows)
        self._parts.append(f"<table>{line('th', header)}\n{body}</table>")

    def picture(self, path: Path) -> None:
        source = f"data:image/{path.suffix[1:]};base64,{b64encode(path.read_bytes()).decode()}"
        self._parts.append(f'<img alt="{escape(path.stem)}" src="{source}">')

    def html(self) -> str:
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>\n<body>\n"
            + "\n".join(self._parts)
            + "\n</body></html>\n"
        )
