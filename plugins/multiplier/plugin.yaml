command: [node, index.js]
