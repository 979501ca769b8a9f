"""MkDocs hooks. They root the site at the repository, so that links work in both, and typeset formulas offline."""

import html
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[1]
LINK = re.compile(r'(\]\(|<img src=")(?!\w+:)([^)#\s"]+)')
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
LISTINGS = {".py": "python", ".toml": "toml", ".cc": "cpp", ".h": "cpp", ".cff": "yaml", "": "text"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The README, the pages under docs/, and every file that they lead to. Source files become listings."""
    site = Files([file for file in files if file.src_dir != config.docs_dir])
    waiting, seen = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))], set()

    def follow(page: Path, link: re.Match[str]) -> str:
        written = link[2]
        if (page.parent / written / "README.md").is_file():
            written = posixpath.join(written, "README.md")
        if not (target := (page.parent / written).resolve()).is_file():
            return link[0]
        waiting.append(target)
        return link[1] + written + ".md" * (target.suffix in LISTINGS)

    while waiting:
        if (path := waiting.pop()) in seen:
            continue
        seen.add(path)
        name, content = path.relative_to(ROOT).as_posix(), path.read_bytes()
        level = InclusionLevel.INCLUDED if re.fullmatch(r"docs/.*\.md", name) else InclusionLevel.NOT_IN_NAV
        if path.suffix == ".md":
            content = LINK.sub(lambda link, page=path: follow(page, link), content.decode()).encode()
        elif path.suffix in LISTINGS:
            content = f"# `{name}`\n\n`````{LISTINGS[path.suffix]}\n{content.decode()}\n`````\n".encode()
            name += ".md"
        site.append(File.generated(config, name, content=content, inclusion=level))
    return site


def on_page_content(content: str, **_: object) -> str:
    return FORMULA.sub(lambda m: convert(html.unescape(m[2]), display="block" if m[1] == "div" else "inline"), content)
