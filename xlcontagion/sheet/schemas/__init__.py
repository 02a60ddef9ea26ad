"""A file for each kind of table or block: what it declares, and how its object is built."""
