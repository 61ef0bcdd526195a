name: my-plugin
command: [./bin/my-plugin]
