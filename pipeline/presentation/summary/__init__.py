"""Findings as tables of text, and those as terminal output, Markdown and LaTeX."""
