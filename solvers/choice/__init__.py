"""A choice rule says where customers buy. Each is a folder that fills in `rule.py`."""
