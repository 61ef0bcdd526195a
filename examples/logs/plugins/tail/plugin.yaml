name: tail
description: Publishes the lines that are added to a file.
command: [node, index.js]
needs: [parse, filter, mask]
