"""HTML for a Jupyter notebook."""

import pandas as pd


def as_text(html: str) -> str:
    """Keeps a notebook from reading a user's $x$ as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def table(frame: pd.DataFrame, max_rows: int | None = None) -> str:
    return frame.to_html(float_format="{:.6g}".format, na_rep="", border=0, max_rows=max_rows)
