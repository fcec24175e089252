"""Small networks that say which proposals are worth an evaluation. They train in torch and run in compiled code."""
