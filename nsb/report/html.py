"""Filling in the pages under templates/. Their pictures are embedded, so each stands alone."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from nsb.storage import write_text


def write_page(path: Path, template: str, **values: Any) -> None:
    """Every page takes a `name`, and `sections`: a title, one or more captions and a PNG each."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("nsb.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.filters["embedded"] = _embedded
    write_text(path, pages.get_template(template).render(values))


def _embedded(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
