"""MkDocs hooks that make the README and CONTRIBUTING.md pages of the site.

Links are written to work on GitHub, where those two files lie above `docs/`.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

PAGE_OF_FILE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
FILE_OF_PAGE = {page: name for name, page in PAGE_OF_FILE.items()}
# The path in a Markdown link, without its anchor. An address has a colon, and does not match.
RELATIVE_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[)#])")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the repository's top-level Markdown files to the site."""
    root = Path(config.config_file_path).parent
    for name, page in PAGE_OF_FILE.items():
        content = (root / name).read_text(encoding="utf-8")
        files.append(File.generated(config, page, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Rewrite a page's links from paths in the repository to paths in the site."""
    page_path = page.file.src_uri
    source_path = FILE_OF_PAGE.get(page_path, f"docs/{page_path}")

    def rewrite(link: re.Match[str]) -> str:
        in_repository = posixpath.normpath(posixpath.join(posixpath.dirname(source_path), link[0]))
        in_site = PAGE_OF_FILE.get(in_repository, in_repository.removeprefix("docs/"))
        return posixpath.relpath(in_site, posixpath.dirname(page_path) or ".")

    return RELATIVE_LINK.sub(rewrite, markdown)
