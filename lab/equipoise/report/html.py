"""Fills a template into one HTML file that needs nothing else, and saves figures beside it."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from equipoise.errors import InputError
from equipoise.files import save
from equipoise.report.style import Chart, render

FORMATS = ("svg", "pdf", "png")


def check_formats(formats: Iterable[str]) -> list[str]:
    """Each of `formats` may list several, with commas."""
    names = [name.strip().lower() for each in formats for name in each.split(",")]
    for name in names:
        if name not in FORMATS:
            raise InputError(f"--figures takes {', '.join(FORMATS)}, not {name!r}")
    return list(dict.fromkeys(names))


def embedded(chart: Chart) -> dict[str, str]:
    """A chart for a template. As an image rather than inline, its SVG can run nothing."""
    svg, pdf = (base64.b64encode(render(chart.figure, f)).decode() for f in ("svg", "pdf"))
    words = {"name": chart.name, "title": chart.title, "caption": chart.caption}
    return words | {
        "svg": f"data:image/svg+xml;base64,{svg}",
        "pdf": f"data:application/pdf;base64,{pdf}",
    }


def fill(
    template: str, scripts: Sequence[str], package: str = __package__, /, **values: Any
) -> bytes:
    """The page's policy lets it run these scripts alone, and fetch nothing.

    Another `package` may bring templates and scripts of its own, which build on these.
    """
    loader = ChoiceLoader([PackageLoader(package), PackageLoader(__package__)])
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = "\n".join(loader.get_source(environment, name)[0] for name in scripts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = environment.get_template(template).render(script=script, digest=digest, **values)
    return page.encode(errors="backslashreplace")


def save_figures(charts: Iterable[Chart], folder: Path, formats: Sequence[str]) -> list[Path]:
    return [
        save(folder / f"{chart.name}.{format}", render(chart.figure, format))
        for chart in charts
        for format in formats
    ]
