NAMED: dict = {}
