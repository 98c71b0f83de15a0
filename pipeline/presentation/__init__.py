"""Showing results: one market's answer, a store's summary and report, and exports."""
