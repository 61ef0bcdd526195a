# It runs from its source, so that saving index.ts is enough.
command: [node, --import, tsx, index.ts]
