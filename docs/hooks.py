"""MkDocs hooks. The pages are written to be read in the repository, and these fit them to a site.

The README, the notebooks and every linked source file become pages. Equations become MathML, which
a browser draws with no script.
"""

import html
import logging
import posixpath
import re
from pathlib import Path

import nbformat
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbconvert import MarkdownExporter

log = logging.getLogger("mkdocs.hooks")

ROOT = Path(__file__).parents[1]
OUTSIDE = {"index.md": "README.md", "contributing.md": "CONTRIBUTING.md"}
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")
REFERENCE = re.compile(r"^## `nsb\.(\w+)`\n\n(?=::: )", re.M)
EQUATION = re.compile(r'(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</(?:span|div)>)', re.S)


def on_files(files: Files, config: MkDocsConfig) -> None:
    def add(name: str, content: str | bytes) -> None:
        files.append(File.generated(config, name, content=content))

    for name, source in OUTSIDE.items():
        add(name, (ROOT / source).read_text("utf-8"))
    for book in sorted(ROOT.glob("docs/notebooks/*.ipynb")):
        cells = nbformat.read(book, 4)
        # A verdict would otherwise look like the notebook's own text.
        for output in (out for cell in cells.cells for out in cell.get("outputs", ())):
            if shown := output.get("data", {}).get("text/html"):
                output.data["text/html"] = f"<blockquote>{shown}</blockquote>"
        text, made = MarkdownExporter().from_notebook_node(cells, {"unique_key": book.stem})
        add(f"notebooks/{book.stem}.md", f"{text}\n\n[Download this notebook](<{book.name}>)\n")
        for name, picture in made["outputs"].items():
            add(f"notebooks/{name}", picture)
    pages = files.documentation_pages()
    linked = {_target(page, link) for page in pages for link in LINK.findall(page.content_string)}
    for path in sorted(linked):
        if _on_site(path).startswith("source/") and (ROOT / path).is_file():
            code = (ROOT / path).read_text("utf-8")
            add(_on_site(path), f"# {path}\n\n````{Path(path).suffix[1:]}\n{code}````\n")


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def relink(link: re.Match[str]) -> str:
        if link[0].startswith("<"):  # The notebook's own file, and not its page.
            return link[0]
        return posixpath.relpath(_on_site(_target(page.file, link[0])), folder)

    folder = posixpath.dirname(page.file.src_uri) or "."
    if page.file.src_uri.startswith("source/"):
        return markdown
    # mkdocstrings writes its own heading, so only the anchor of the page's is kept.
    markdown = REFERENCE.sub(lambda found: f'<a id="nsb{found[1].lower()}"></a>\n\n', markdown)
    return LINK.sub(relink, markdown)


def on_page_content(content: str, page: Page, **_: object) -> str:
    def draw(equation: re.Match[str]) -> str:
        # Only with braces does a styled letter become its own character, which Chromium needs.
        latex = re.sub(r"(\\math[a-z]+) (\w)", r"\1{\2}", html.unescape(equation[2]))
        drawn = convert(latex, display="block" if equation[1] == "[" else "inline")
        # The converter passes a command that it does not know on as text.
        for command in re.findall(r"\\[A-Za-z]+", drawn):
            log.warning("%s: an equation has the unknown command %s.", page.file.src_uri, command)
        return drawn

    return EQUATION.sub(draw, content)


def _target(page: File, link: str) -> str:
    """Return the path in the repository to which a page's link leads."""
    source = OUTSIDE.get(page.src_uri, f"docs/{page.src_uri}")
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def _on_site(path: str) -> str:
    for name, source in OUTSIDE.items():
        if path == source:
            return name
    if path.startswith("docs/") and not path.endswith(".py"):
        return path.removeprefix("docs/").replace(".ipynb", ".md")
    return f"source/{path}.md"
