"""A MkDocs hook that brings files from outside docs/ into the site, so that one link works there and in a checkout."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
_PAGES = {"README.md": "index.md", "estimation/README.md": "findings.md"}
_COPIED = ["estimation/*.png", "notebooks/*.ipynb"]
_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")


def _in_site(path: str) -> str:
    """The place of a file, given from the root of the repository."""
    return _PAGES.get(path, path.removeprefix("docs/"))


def on_files(files: Files, config: MkDocsConfig) -> Files:
    copied = [file.relative_to(ROOT).as_posix() for pattern in _COPIED for file in ROOT.glob(pattern)]
    for path in [*_PAGES, *copied]:
        files.append(File.generated(config, _in_site(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    folder = Path(str(page.file.abs_src_path)).parent.relative_to(ROOT).as_posix()

    def moved(link: re.Match[str]) -> str:
        target = _in_site(posixpath.normpath(posixpath.join(folder, link[0])))
        return posixpath.relpath(target, posixpath.dirname(page.file.src_uri) or ".")

    return _LINK.sub(moved, markdown)
