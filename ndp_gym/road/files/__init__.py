"""Road problems from files, and designs to them."""
