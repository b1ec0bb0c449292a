"""MkDocs hooks that make the README and CONTRIBUTING.md pages, and list the stages.

Links are written to work on GitHub, where those two files lie above `docs/`.
"""

import posixpath
import re
from pathlib import Path
from types import ModuleType

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import eegnet.networks
import eegnet.systems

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
    """Complete the page on stages, and make every page's links work in the site."""
    if page.file.src_uri == "reference/stages.md":
        markdown += reference_entries(eegnet.networks) + reference_entries(eegnet.systems)
    return rewrite_links(markdown, page.file.src_uri)


def reference_entries(package: ModuleType) -> str:
    """Write a section with an mkdocstrings entry for each class that a package exports."""
    text = f"\n## {package.__name__}\n"
    for name in package.__all__:
        text += f"\n::: {getattr(package, name).__module__}.{name}\n"
        text += "    options: {members: false, show_root_full_path: false}\n"
    return text


def rewrite_links(markdown: str, page_path: str) -> str:
    """Rewrite a page's links from paths in the repository to paths in the site."""
    source_path = FILE_OF_PAGE.get(page_path, f"docs/{page_path}")

    def rewrite(link: re.Match[str]) -> str:
        in_repository = posixpath.normpath(posixpath.join(posixpath.dirname(source_path), link[0]))
        in_site = PAGE_OF_FILE.get(in_repository, in_repository.removeprefix("docs/"))
        return posixpath.relpath(in_site, posixpath.dirname(page_path) or ".")

    return RELATIVE_LINK.sub(rewrite, markdown)
