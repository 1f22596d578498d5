"""The page's files, plotly's script from its package, and the policy that they run under."""

import functools
import importlib.util
import re
from pathlib import Path

STATIC = Path(__file__).with_name("static")
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
"""Not from `mimetypes`: on Windows it may call scripts plain text, which browsers refuse."""

_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
"""Plotly adds an empty style element, and then its rules by script."""
POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self';"
    " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
}


@functools.cache
def files() -> dict[str, Path]:
    """Every file that is served, by its path in the URL."""
    plotly = importlib.util.find_spec("plotly")
    assert plotly is not None
    assert plotly.origin is not None
    own = [path for path in STATIC.rglob("*") if path.suffix in MEDIA_TYPES]
    return {path.relative_to(STATIC).as_posix(): path for path in own} | {
        "": STATIC / "index.html",
        "plotly.js": Path(plotly.origin).parent / "package_data" / "plotly.min.js",
    }


@functools.cache
def plotly_style_ids() -> list[str]:
    """Plotly inlines a style sheet for maps, against the policy, unless these ids are taken."""
    script = files()["plotly.js"].read_bytes()
    return [found.decode() for found in re.findall(rb'getElementById\("([0-9a-f]{64})"\)', script)]
