name: my-plugin
command: [.venv/bin/python, main.py]
