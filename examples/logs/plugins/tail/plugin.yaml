name: tail
description: Publishes each line that is added to a file.
command: [node, index.js]
# So that it stops before them, and no line arrives to find a stage gone.
needs: [parse, filter, mask, print]
