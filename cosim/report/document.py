"""What every report is made of, and writing it as one HTML file that needs no network."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..results.folder import write_whole
from .figures import Figure


@dataclass(frozen=True)
class Block:
    """A chart, a table or a feeder's map. Two blocks that are `half` stand side by side."""

    title: str = ""
    caption: str = ""
    figure: Figure | None = None
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    map: dict[str, Any] | None = None
    half: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """`answer` is sentences, `figures` pairs of a value and its label. All text is plain."""

    title: str
    answer: Sequence[str]
    figures: Sequence[tuple[str, str]]
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()

    def write(self, path: Path) -> Path:
        # Imported here so that a run without a report does not wait for them.
        import jinja2
        from plotly.offline import get_plotlyjs

        environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
        template, script = (
            files(__package__).joinpath(name).read_text("utf-8")
            for name in ("page.html", "page.js")
        )
        page = environment.from_string(template).render(
            document=self,
            sections=[section for section in self.sections if section.blocks],
            plotly=get_plotlyjs(),
            script=script,
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, page)
        return path
