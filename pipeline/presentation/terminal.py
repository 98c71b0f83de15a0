"""Users' text, made safe to print."""

from sweeps.text import is_harmless


def visible(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(each if is_harmless(each) else repr(each)[1:-1] for each in text)
