"""Transit problems from files, and designs to them."""
