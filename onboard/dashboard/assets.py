"""The files that the dashboard serves, and the security headers that it sends with them."""

import functools
import importlib.util
import re
from pathlib import Path

STATIC = Path(__file__).with_name("static")
"""The folder of the page's HTML, CSS and JavaScript."""
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
"""The media type of each kind of file that is served.

`mimetypes` is not used, because on Windows it may call scripts plain text, which browsers refuse to
run.
"""

_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
"""The hash of an empty style element, which plotly adds and then fills by script."""
POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self';"
    " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
"""The Content Security Policy: nothing inline, and nothing from another origin."""
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
}
"""The security headers of every response."""


@functools.cache
def files() -> dict[str, Path]:
    """Return every file that is served, including plotly's script, by its path in the URL."""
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
    """Return the element ids that plotly checks before it inlines a style sheet for maps.

    The page creates elements with these ids, because the inline sheet would violate the policy.
    """
    script = files()["plotly.js"].read_bytes()
    return [found.decode() for found in re.findall(rb'getElementById\("([0-9a-f]{64})"\)', script)]
