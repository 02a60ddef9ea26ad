"""The templates' source. `python -m workbooks.source` builds them; docs/development.md says how to change one."""
