// Types and JSON Schemas are both read as graphs. A node is `{ id, parts }`, and `parts()` maps each step to a node:
//
//   .name  a member              (0)  an argument        : string  a type that the value may have
//   []     an item of a list     ()   the result         = "a"     a text that the value may be
//   [key]  a value of a record   <0>  a type argument

/** The node at the end of `steps`. */
export function follow(node, ...steps) {
  return steps.reduce((from, step) => {
    const next = from.parts().get(step);
    if (!next) throw new Error(`There is no "${step}" in "${steps.join('')}".`);
    return next;
  }, node);
}

export function membersOf(node) {
  return [...node.parts().keys()].filter((step) => step.startsWith('.')).map((step) => step.slice(1));
}

export function textsOf(node) {
  return [...node.parts().keys()].filter((step) => step.startsWith(' = ')).map((step) => JSON.parse(step.slice(3)));
}

/** Sorts the paths of the released graphs into those that today's have and those that are gone. Both are by name. */
export function compare(releasedNodes, todaysNodes) {
  const [kept, gone, seen] = [[], [], new Set()];
  const queue = Object.entries(releasedNodes).map(([name, node]) => [name, node, todaysNodes[name]]);
  for (const [path, released, today] of queue) {
    const pair = `${released.id}/${today.id}`;
    if (seen.has(pair)) continue;
    seen.add(pair);
    const todaysParts = today.parts();
    for (const [step, part] of released.parts()) {
      const match = todaysParts.get(step) ?? (step.startsWith(' = ') ? todaysParts.get(': string') : undefined);
      (match ? kept : gone).push(path + step);
      if (match) queue.push([path + step, part, match]);
    }
  }
  return { kept, gone };
}

const isPlain = (value) => Object.getPrototypeOf(value ?? 0) === Object.prototype;

/** The paths of the members, items and texts under `node` that none of `values` has. */
export function uncovered(node, values, path = '') {
  const objects = values.filter(isPlain);
  return [...node.parts()].flatMap(([step, part]) => {
    if (step.startsWith(' = ')) return values.includes(JSON.parse(step.slice(3))) ? [] : [path + step];
    let inner;
    if (step === '[]') inner = values.filter(Array.isArray).flat();
    else if (step === '[key]') inner = objects.flatMap(Object.values);
    else if (step.startsWith('.'))
      inner = objects.map((each) => each[step.slice(1)]).filter((each) => each !== undefined);
    else return [];
    if (inner.length === 0) return [path + step];
    // The members of a logger or a registry are not options.
    const isLibraryObject = (value) => typeof value === 'object' && !isPlain(value) && !Array.isArray(value);
    return inner.every(isLibraryObject) ? [] : uncovered(part, inner, path + step);
  });
}
