"""The local web app: questions from its page in, calls of the API out. ``server.py`` has the routes."""
