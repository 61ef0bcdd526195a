command: [.venv/bin/python, main.py]
