name: my-plugin
command: [node, dist/main.js]
