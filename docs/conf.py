"""The site that `make docs` builds.

Its sources are the Markdown files as they stand in the repository, with the README as the front
page. What only a site can show is added here, while they are read.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import hsdc

project = "hsdc"
release = hsdc.__version__
copyright = "the hsdc developers"

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "build", "dist"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
smartquotes_action = "D"  # Dashes only, since quotes mostly mark Python's strings.
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
toc_object_entries_show_parents = "hide"
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"hsdc {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_theme_options: dict[str, Any] = {"top_of_page_buttons": []}

#: Users receive instances of the other classes, and never call them.
CONSTRUCTED = (hsdc.SDCOptions, hsdc.SecularOptions)


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["\n```{toctree}", *options, "", *pages, "```\n"])


def sidebar(readme: str) -> str:
    """Each table in the README's section "Manual" is a group of the sidebar."""
    manual = readme.partition("\n## Manual\n")[2].partition("\n## ")[0]
    tables = re.findall(r"^\| (.+?) \|.*\n((?:\|.*\n)+)", manual, re.MULTILINE)
    link = re.compile(r"^\| \[(.+?)\]\((.+?)\.md\)", re.MULTILINE)
    return "".join(
        toctree([f"{title} <{page}>" for title, page in link.findall(rows)], caption)
        for caption, rows in tables
    )


def folded_source(link: re.Match[str]) -> str:
    return (
        f"<details><summary>Show the code of <code>{link[1]}</code></summary>\n\n"
        f"```{{literalinclude}} ../{link[1]}\n```\n\n</details>"
    )


def command_help(mark: re.Match[str]) -> str:
    command = [sys.executable, "-m", *mark[1].split(), "--help"]
    environment = os.environ | {"COLUMNS": "80", "PYTHONUTF8": "1", "NO_COLOR": "1"}
    return f"```text\n{subprocess.check_output(command, env=environment, encoding='utf-8')}```"


def complete_page(app: Any, name: str, source: list[str]) -> None:
    text = source[0]
    if name == "README":
        text += sidebar(text)
    elif name == "docs/api":
        text += toctree(list(dict.fromkeys(re.findall(r"\]\((api/\w+)\.md\)", text))))
    text = re.sub(r"^Source: \[`(examples/.+?)`\].*", folded_source, text, flags=re.MULTILINE)
    text = re.sub(r"^<!-- help: (.+) -->$", command_help, text, flags=re.MULTILINE)
    text = re.sub(r"\n\n```\n(?=\n|\Z)", "\n```\n", text)  # Only doctest needs that empty line.
    source[0] = text


def hide_constructor(app: Any, what: str, name: str, value: Any, *_: Any) -> Any:
    return ("", None) if what == "class" and value not in CONSTRUCTED else None


def keep_bars(app: Any, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """In a docstring, |x| is an absolute value. reStructuredText would read a substitution."""
    lines[:] = [line.replace("|", r"\|") for line in lines]


def guide_line_breaks(app: Any, page: Any) -> None:
    """A narrow screen must not split a figure or a flag, nor give each word of a text a line."""
    for cell in page.findall(lambda node: node.tagname == "entry"):
        text = cell.astext()
        if len(text) <= 11 or re.fullmatch(r"(about |over |[-+\d.,/ ekmsBGM])+", text):
            cell["classes"].append("unbroken")
        elif len(text) > 25:
            cell["classes"].append("paragraph" if len(text) > 150 else "phrase")
    for code in page.findall(lambda node: node.tagname == "literal"):
        if code.astext().startswith("--") and len(code.astext()) <= 20:
            code["classes"].append("unbroken")


def add_front_door(app: Any, error: Exception | None) -> None:
    redirect = '<!doctype html><meta http-equiv="refresh" content="0; url=README.html">\n'
    Path(app.outdir, "index.html").write_text(redirect)


def setup(app: Any) -> None:
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("doctree-read", guide_line_breaks)
    app.connect("build-finished", add_front_door)
