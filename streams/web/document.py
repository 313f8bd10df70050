"""The page as one HTML document, with its scripts and styles inside: the same for a server and a file."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from string import Template
from typing import NamedTuple

# Each may use what those before it define.
_SCRIPTS = (
    "text",
    "widgets",
    "store",
    "sources",
    "route",
    "timeline",
    "drawing",
    "bar_chart",
    "traffic",
    "incidents",
    "communities",
    "findings",
    "overview",
    "vertices",
    "list",
    "app",
)


class PageDocument(NamedTuple):
    """The page's HTML, and the security policy to send with it."""

    html: bytes
    policy: str  # its Content-Security-Policy


def document(report: bytes | None = None) -> PageDocument:
    """Builds the page. Given `report`, gzipped JSON, it shows that data and may make no request at all."""
    vendored = [line.split() for line in _read("vendor/VERSIONS").splitlines()]
    libraries = [f"vendor/{file}" for _, _, file, _ in vendored]
    scripts = [_read(name) for name in libraries if name.endswith(".js")]
    scripts += [_read(f"{name}.js") for name in _SCRIPTS]
    styles = [_read(name) for name in (*libraries, "frame.css", "detail.css") if name.endswith(".css")]
    packages = dict.fromkeys((name, version) for name, version, _, _ in vendored)
    policy = (
        f"default-src 'none'; script-src {_hashes(scripts)}; style-src {_hashes(styles)}; img-src data:; "
        + ("connect-src 'self'; " if report is None else "")
        + "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
    html = Template(_read("index.html")).substitute(
        policy=policy,
        styles="\n".join(f"<style>{style}</style>" for style in styles),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
        report=b64encode(report or b"").decode(),  # in which no name can end an element
        licences="\n".join(f"{name} {at}\n{_read(f'vendor/{name}.LICENSE')}" for name, at in packages),
    )
    return PageDocument(html.encode(), policy)


def _read(name: str) -> str:
    return files("streams.web").joinpath(f"page/{name}").read_text(encoding="utf-8")


def _hashes(sources: list[str]) -> str:
    return " ".join(f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'" for text in sources)
