"""How customers choose among open facilities. Each rule is a folder that fills in `rule.py`."""
